// Usage: npm run bench [-- --rounds 15 --only insert]
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import pg from 'pg'
import { providePostgres } from '../scripts/postgres.js'
import { TABLES, workloads } from './workloads.js'

const CONTENDERS = ['pg', 'settle', 'mikro-orm']
const WARM_UP_ROUNDS = 3

const { values: flags } = parseArgs({
  options: { rounds: { type: 'string', default: '15' }, only: { type: 'string', default: '' } },
})

// Without a wait for the disk, what is left is the work of the client and the server, and differences show most.
const postgres = await providePostgres({ synchronous_commit: 'off' })
const server = new pg.Client(postgres.url)
const database = `settle_bench_${process.pid}`
const url = Object.assign(new URL(postgres.url), { pathname: database }).href
await server.connect()
await server.query(`create database ${database}`)
const db = new pg.Client(url)
await db.connect()

// Each has its own process, so that none pays for another's garbage or async hooks.
const workers = CONTENDERS.map(name => fork(new URL('worker.js', import.meta.url), [name, url]))
try {
  await Promise.all(workers.map(reply))
  await db.query(TABLES)
  const { server_version: version } = (await db.query('show server_version')).rows[0]
  console.log(
    `Node ${process.versions.node}, PostgreSQL ${version}, ${cpus().length} × ${cpus()[0].model}; median of ${flags.rounds} rounds\n`,
  )
  console.log(
    '| workload | pg | Settle | MikroORM | Settle ÷ pg | MikroORM ÷ pg |\n| --- | --: | --: | --: | --: | --: |',
  )
  for (const workload of workloads.filter(({ name }) => name.includes(flags.only))) {
    const medians = await compare(workload)
    const ratios = medians.slice(1).map(time => `${(time / medians[0]).toFixed(2)}x`)
    console.log(`| ${[workload.name, ...medians.map(time => `${time.toFixed(1)} ms`), ...ratios].join(' | ')} |`)
  }
} finally {
  await Promise.all(
    workers.filter(worker => worker.connected).map(worker => once(worker, 'exit', void worker.disconnect())),
  )
  await db.end()
  await server.query(`drop database ${database} with (force)`)
  await server.end()
  postgres.stop()
}

async function compare(workload) {
  const times = workers.map(() => [])
  for (let round = 0; round < WARM_UP_ROUNDS + Number(flags.rounds); round++) {
    for (let turn = 0; turn < workers.length; turn++) {
      const index = (round + turn) % workers.length
      const milliseconds = await measure(workload, workers[index], CONTENDERS[index])
      if (round >= WARM_UP_ROUNDS) times[index].push(milliseconds)
    }
  }
  return times.map(list => list.sort((a, b) => a - b)[list.length >> 1])
}

async function measure(workload, worker, name) {
  await db.query(`truncate item, crate, part restart identity; ${workload.seed}`)
  worker.send(workload.name)
  const { milliseconds, report } = await reply(worker)
  assert(await workload.verify(db, report), `${name} gave a wrong result in "${workload.name}"`)
  return milliseconds
}

function reply(worker) {
  return new Promise((resolve, reject) => {
    const onExit = () => reject(new Error('A contender failed'))
    worker.once('exit', onExit).once('message', message => {
      worker.off('exit', onExit)
      resolve(message)
    })
  })
}
