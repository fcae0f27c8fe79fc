// Makes transfers and relays messages until it is killed. What it has been told goes to a file, which outlives it.
import { openSync, writeSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { div } from 'ts-fp-di'
import { ACCOUNTS, defineBank, randomFrom } from './bank.js'

const [AT_ONCE, POOL] = [6, 5]
const { build, clientUrl, file, number, seed } = JSON.parse(process.argv[2])
const settle = await import(pathToFileURL(`${build}/index.js`))
const { OutboxMessage, publish, relay } = await import(pathToFileURL(`${build}/reactive/outbox.js`))
const { CommitUnknownError, em, lifecycle, patch, SettleError } = settle
const { Account, Receipt } = defineBank(settle)

const orm = await settle.Orm.init({
  entities: [Account, Receipt, OutboxMessage],
  clientUrl,
  pool: { max: POOL, acquireTimeoutMillis: 400 },
})
const [log, random, $state] = [openSync(file, 'a'), randomFrom(seed * 100_000 + number), div()]
const record = (...words) => writeSync(log, `${words.join(' ')}\n`)

/** Each way of moving money takes another path through a flush. */
const WAYS = [
  function edit(from, to, amount) {
    from.balance -= amount
    to.balance += amount
  },
  (from, to, amount) => [patch(from, { balance: from.balance - amount }), patch(to, { balance: to.balance + amount })],
  async function inTwoFlushes(from, to, amount) {
    from.balance -= amount
    await em().flush()
    return new Account({ ...to, balance: to.balance + amount, $forUpdate: true })
  },
]

function transferFor(transfer) {
  const payer = random(ACCOUNTS) + 1
  const [payee, amount, way] = [
    ((payer + random(ACCOUNTS - 1)) % ACCOUNTS) + 1,
    random(50) + 1,
    WAYS[random(WAYS.length)],
  ]
  return async () => {
    const [from, to] = await Promise.all([payer, payee].map(id => em().findOneOrFail(Account, id)))
    publish('transferred', transfer)
    $state([await way(from, to, amount), new Receipt({ transfer, payer, payee, amount })])
  }
}

let [count, isWorking] = [0, true]

async function work() {
  while (isWorking) {
    // One in ten is only a receipt, which commits by itself.
    const id = `${random(10) === 0 ? 'alone' : 'transfer'}:${number}.${++count}`
    const alone = () => $state(new Receipt({ transfer: id, payer: 1, payee: 1, amount: 0 }))
    record('started', id)
    try {
      await lifecycle(orm, id.startsWith('alone') ? alone : transferFor(id), { retry: 5 })
      record('resolved', id)
    } catch (error) {
      record(
        error instanceof CommitUnknownError ? 'unknown' : error instanceof SettleError ? 'rejected' : 'untyped',
        id,
        error.code ?? error.name,
      )
      await sleep(20)
    }
    process.send('finished')
  }
}

process.on('disconnect', () => process.exit())
process.on('message', async order => {
  if (order === 'exhaust the pool') {
    const hold = () => orm.em.transactional(() => sleep(600)).catch(() => {})
    return Promise.all(Array.from({ length: POOL }, hold))
  }
  isWorking = false
  await working
  process.send('idle')
})

relay(orm, ({ payload }) => record('delivered', payload), {
  concurrency: 4,
  lease: 2000,
  pollInterval: 100,
  backoff: () => 100,
  maxAttempts: 1000,
  onError() {},
})
const working = Promise.all(Array.from({ length: AT_ONCE }, work))
