// Times every workload for every contender on one database.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { chart } from './chart.js'
import { startProcess } from './processes.js'
import { median, table, titleOf } from './report.js'
import { workloads } from './workloads.js'

const WARM_UP_ROUNDS = 3

export async function compare(db, flags) {
  const { contenders } = db
  const workers = await Promise.all(contenders.map(name => startProcess('worker.js', [name, db.url])))
  const row = table(
    `${db.name}, in ms; median of ${flags.rounds} rounds`,
    'workload',
    ...contenders.map(titleOf),
    `Settle ÷ ${contenders[0]}`,
    'MikroORM ÷ Settle',
  )

  async function measure(workload, index) {
    await db.query(db.clear)
    await workload.seed?.(db)
    const { milliseconds, report } = await workers[index].ask(workload.name)
    assert(await workload.verify(db, report), `${contenders[index]} gave a wrong result in "${workload.name}"`)
    return milliseconds
  }

  const results = []
  try {
    for (const workload of workloads.filter(({ name }) => name.includes(flags.only))) {
      const times = workers.map(() => [])
      for (let round = 0; round < WARM_UP_ROUNDS + Number(flags.rounds); round++) {
        for (let turn = 0; turn < workers.length; turn++) {
          const index = (round + turn) % workers.length
          times[index].push(await measure(workload, index))
        }
      }
      const medians = times.map(list => median(list.slice(WARM_UP_ROUNDS)))
      const ratios = [medians[1] / medians[0], medians[2] / medians[1]]
      row(workload.name, ...medians.map(time => time.toFixed(1)), ...ratios.map(ratio => `${ratio.toFixed(2)}x`))
      results.push([workload.name, medians])
    }
  } finally {
    await Promise.all(workers.map(worker => worker.stop()))
  }
  if (flags.chart && contenders[0] === 'pg')
    writeFileSync(new URL('../docs/performance.svg', import.meta.url), chart(contenders, results))
}
