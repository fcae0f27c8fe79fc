import { registerHooks } from 'node:module'
import { CONCURRENCY, workloads } from './workloads.js'

// Every contender gets the same clients, and the project's own better-sqlite3 may be built for another Node.
registerHooks({
  resolve: (specifier, context, next) =>
    next(specifier, /^(better-sqlite3|mysql2)$/.test(specifier) ? { ...context, parentURL: import.meta.url } : context),
})

const [name, url] = process.argv.slice(2)
const { open } = await import(`./contenders/${name}.js`)
const contender = await open(url, CONCURRENCY)

process.on('message', async workloadName => {
  const workload = workloads.find(candidate => candidate.name === workloadName)
  const input = workload.input()
  const start = performance.now()
  const result = await workload.run(contender, input)
  const milliseconds = performance.now() - start
  process.send({ milliseconds, report: workload.report?.(result) })
})
process.on('disconnect', () => contender.close())
process.send('ready')
