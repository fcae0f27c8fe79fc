// Runs workers on a PostgreSQL of its own, injects faults, and then checks what is left.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import * as settle from 'settle-orm'
import { OutboxMessage } from 'settle-orm/outbox'
import { startPostgres } from '../../scripts/postgres.js'
import { ACCOUNTS, defineBank, OPENING_BALANCE, randomFrom } from './bank.js'
import { check } from './check.js'
import { startLink } from './link.js'
import { sabotaged } from './sabotage.js'

const WORKERS = 3
const path = relative => fileURLToPath(new URL(relative, import.meta.url))

export async function torture(plan) {
  mkdirSync(path('../.scratch'), { recursive: true })
  const folder = mkdtempSync(path('../.scratch/torture-'))
  const file = join(folder, 'events')
  const postgres = await startPostgres({ fsync: 'off' })
  const link = await startLink(postgres.url)
  const orm = await settle.Orm.init({
    entities: [...Object.values(defineBank(settle)), OutboxMessage],
    clientUrl: postgres.url,
  })
  // Its own connection is lost at each restart, perhaps unnoticed until it is used.
  const sql = text => orm.em.execute(text).catch(() => orm.em.execute(text))
  let crew
  try {
    await orm.schema.create()
    await sql(`insert into account (balance) select ${OPENING_BALANCE} from generate_series(1, ${ACCOUNTS})`)
    const build = plan.without ? sabotaged(plan.without, path('../../dist'), folder) : path('../../dist')
    crew = new Crew({ build, clientUrl: link.url, file, seed: plan.seed })
    const faults = await injectFaults(plan, { crew, link, postgres, sql })

    await crew.finish()
    for (let wait = 0; wait < 600 && (await sql('select 1 from settle_outbox limit 1')).length > 0; wait++)
      await sleep(100)
    await crew.stop()
    const events = readFileSync(file, 'utf8')
      .trim()
      .split('\n')
      .map(line => line.split(' '))
    const [accounts, receipts, outbox] = await Promise.all(
      ['account', 'receipt', 'settle_outbox'].map(table => sql(`select * from ${table}`)),
    )
    return { faults, events, receipts, breaches: check(events, { accounts, receipts, outbox }) }
  } finally {
    await crew?.stop()
    await orm.close()
    link.close()
    postgres.stop()
    rmSync(folder, { recursive: true })
  }
}

/** The faults come at even steps of progress, each kind in turn, in a shuffled order. It returns their names. */
async function injectFaults({ lifecycles, faults, seed, without }, { crew, link, postgres, sql }) {
  const random = randomFrom(seed)
  const kinds = {
    'kill a worker': () => crew.replace(random(WORKERS)),
    'exhaust a pool': () => (crew.order(random(WORKERS), 'exhaust the pool'), sleep(500)),
    'end connections': () =>
      sql(
        "select pg_terminate_backend(pid) from pg_stat_activity where backend_type = 'client backend' and pid <> pg_backend_pid()",
      ),
    'restart the server': () => (postgres.halt('fast'), postgres.start()),
    'crash the server': () => (postgres.halt('immediate'), postgres.start()),
  }
  for (const moment of ['before', 'during', 'after']) {
    // The relay commits too, so the cut waits for a connection that has just published.
    kinds[`cut the link ${moment} COMMIT`] = () => link.cut(moment, 'commit\0', 'transfer:')
    kinds[`cut the link ${moment} a lone write`] = () => link.cut(moment, 'alone:')
  }
  const [injected, deck] = [[], []]
  while (injected.length < faults) {
    await crew.reaches((lifecycles * (injected.length + 1)) / (faults + 1))
    // A build without transactions sends no COMMIT.
    if (deck.length === 0)
      deck.push(...Object.keys(kinds).filter(kind => without !== 'transaction' || !kind.includes('COMMIT')))
    injected.push(...deck.splice(random(deck.length), 1))
    const isDone = await Promise.race([
      Promise.resolve(kinds[injected.at(-1)]()).then(() => true),
      sleep(20_000, false, { ref: false }),
    ])
    if (!isDone) throw new Error(`There was no chance to ${injected.at(-1)}.`)
  }
  await crew.reaches(lifecycles)
  return injected
}

class Crew {
  #settings
  #workers
  #hired = 0
  #finished = 0

  constructor(settings) {
    this.#settings = settings
    this.#workers = Array.from({ length: WORKERS }, () => this.#hire())
  }

  #hire() {
    const number = ++this.#hired
    const worker = fork(path('worker.js'), [JSON.stringify({ ...this.#settings, number })], { execArgv: [] })
    worker.on('message', message => (message === 'idle' ? worker.emit('idle') : this.#finished++))
    worker.on('exit', () => {
      worker.emit('idle')
      if (worker.killed) return
      appendFileSync(this.#settings.file, `crashed worker:${number}\n`)
      this.#finished = Infinity
    })
    return worker
  }

  async reaches(count) {
    while (this.#finished < count) await sleep(5)
  }

  order(at, order) {
    this.#workers[at].send(order, () => {})
  }

  async replace(at) {
    await kill(this.#workers[at])
    this.#workers[at] = this.#hire()
  }

  /** Lets the running transfers end. The relays go on. */
  finish() {
    return Promise.all(
      this.#workers.map((worker, at) => worker.connected && once(worker, 'idle', this.order(at, 'finish'))),
    )
  }

  stop() {
    return Promise.all(this.#workers.map(kill))
  }
}

const kill = worker => worker.kill('SIGKILL') && once(worker, 'exit')
