import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import { providePostgres } from '../../scripts/postgres.js'

export default async function setup({ provide }) {
  if (!process.env.AMQP_URL) console.log('The RabbitMQ tests are skipped: AMQP_URL is not set.')
  const postgres = await providePostgres({ fsync: 'off', max_connections: 300 })
  provide('postgresUrl', postgres.url)

  // Most of PGlite's start-up is making its data folder, so every test file starts from a copy of one.
  const folder = mkdtempSync(join(tmpdir(), 'settle-pglite-'))
  const pglite = await PGlite.create()
  writeFileSync(join(folder, 'empty.tar'), Buffer.from(await (await pglite.dumpDataDir('none')).arrayBuffer()))
  await pglite.close()
  provide('pgliteImage', join(folder, 'empty.tar'))

  return () => {
    postgres.stop()
    rmSync(folder, { recursive: true })
  }
}
