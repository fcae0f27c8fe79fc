import { fileURLToPath } from 'node:url'
import { startService } from './service.ts'

const folder = fileURLToPath(new URL('data', import.meta.url))
const service = await startService(
  { clientUrl: process.env.DATABASE_URL || `pglite://${folder}` },
  Number(process.env.PORT ?? 3000),
)
console.log(
  `The shop is open at ${service.url}, with its data in ${process.env.DATABASE_URL ? 'DATABASE_URL' : folder}.`,
)

let stopping: Promise<void> | undefined
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void (stopping ??= service.stop()))
