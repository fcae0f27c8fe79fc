import { CONCURRENCY, workloads } from './workloads.js'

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
