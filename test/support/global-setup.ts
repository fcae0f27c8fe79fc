import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import { startPgBouncer } from '../../scripts/pgbouncer.js'
import { providePostgres } from '../../scripts/postgres.js'
import { provideSqlite } from '../../scripts/sqlite.js'

export default async function setup({ provide }) {
  if (!process.env.AMQP_URL) console.log('The RabbitMQ tests are skipped: AMQP_URL is not set.')
  if (!process.env.MARIADB_URL) console.log('The MariaDB and MySQL tests are skipped: MARIADB_URL is not set.')
  if (!process.env.PGBOUNCER) console.log('The PgBouncer tests are skipped: PGBOUNCER is not set.')
  if (!process.env.MIKRO_ORM) console.log('The comparison with MikroORM is skipped: MIKRO_ORM is not set.')
  const hasSqlite = provideSqlite()
  if (!hasSqlite && process.env.CI) throw new Error('better-sqlite3 could not be built.')
  if (!hasSqlite) console.log('The SQLite tests are skipped: better-sqlite3 could not be built.')
  provide('hasSqlite', hasSqlite)

  const postgres = await providePostgres({ fsync: 'off', max_connections: 300 })
  provide('postgresUrl', postgres.url)
  const pooler = process.env.PGBOUNCER ? await startPgBouncer(process.env.PGBOUNCER, postgres.url) : undefined
  provide('pgBouncerUrl', pooler?.url)

  // Most of PGlite's start-up is making its data folder, so every test file starts from a copy of one.
  const folder = mkdtempSync(join(tmpdir(), 'settle-pglite-'))
  const pglite = await PGlite.create()
  writeFileSync(join(folder, 'empty.tar'), Buffer.from(await (await pglite.dumpDataDir('none')).arrayBuffer()))
  await pglite.close()
  provide('pgliteImage', join(folder, 'empty.tar'))

  return () => {
    pooler?.stop()
    postgres.stop()
    rmSync(folder, { recursive: true })
  }
}
