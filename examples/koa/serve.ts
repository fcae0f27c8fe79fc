import { startService } from './service.ts'

const service = await startService({}, Number(process.env.PORT ?? 3000))
console.log(
  `The shop is open at ${service.url}, with its data in ${process.env.DATABASE_URL ? 'DATABASE_URL' : 'examples/koa/data'}.`,
)

let stopping: Promise<void> | undefined
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void (stopping ??= service.stop()))
