// How time and memory grow, and what Settle costs when there is nothing to do. Each figure comes from a new process.
import { startProcess } from './processes.js'
import { median, table } from './report.js'
import { seedItems } from './workloads.js'

const SIZES = [10_000, 100_000]
const megabytes = bytes => `${(bytes / 2 ** 20).toFixed(1)} MB`

export async function scale(db) {
  async function probe(name, { contender = 'settle', size, rows, runs = 1 } = {}) {
    const results = []
    for (let run = 0; run < runs; run++) {
      await db.query(db.clear)
      if (rows) await seedItems(rows)(db)
      const child = await startProcess('probe.js', [name, contender, db.url, size], ['--expose-gc'])
      results.push(child.greeting)
      await child.stop()
    }
    return results[0].map((_, at) => median(results.map(result => result[at])))
  }

  let row = table(
    'One lifecycle; median of 5 processes',
    'work',
    '10,000',
    '100,000',
    'growth of time',
    'growth of peak memory',
  )
  for (const name of ['insert', 'update', 'load and change']) {
    const results = []
    for (const size of SIZES) results.push(await probe(name, { size, rows: name !== 'insert' && size, runs: 5 }))
    const growth = at => `${(results[1][at] / results[0][at]).toFixed(1)}x`
    row(name, ...results.map(([time, peak]) => `${time.toFixed(0)} ms, ${megabytes(peak)}`), growth(0), growth(1))
  }

  row = table('Fixed costs', 'cost', 'Settle', 'MikroORM')
  const both = async (name, options) => [
    await probe(name, options),
    await probe(name, { ...options, contender: 'mikro-orm' }),
  ]
  row(
    'heap for each loaded entity',
    ...(await both('retained', { rows: SIZES[1] })).map(([bytes]) => `${bytes.toFixed(0)} bytes`),
  )
  row(
    'import, and `init` with 200 entities',
    ...(await both('start', { runs: 5 })).map(times => times.map(time => `${time.toFixed(0)} ms`).join(' + ')),
  )
  row('an empty lifecycle', `${(await probe('empty'))[0].toFixed(1)} µs`, '')
  row(
    'heap after 20,000 and 200,000 lifecycles that load and change',
    (await probe('many', { rows: 2000 })).map(megabytes).join(', '),
    '',
  )
}
