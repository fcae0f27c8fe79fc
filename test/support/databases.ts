import { randomUUID } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { inject } from 'vitest'
import { LibSqlDriver } from '../../examples/libsql/driver.ts'

// Each database says what it can do, and `create` gives the options that reach a new, empty one. The capabilities are
// those of docs/databases.md, and "<family> SQL" for a test that is about the SQL of one family.

const newName = () => `settle_test_${randomUUID().replaceAll('-', '')}`
const urlOf = (server, changes) => Object.assign(new URL(server), changes).href

async function onPostgres(sql) {
  const client = new pg.Client(inject('postgresUrl'))
  await client.connect()
  await client.query(sql).finally(() => client.end())
}

async function onMariaDb(sql) {
  const client = await mysql.createConnection(process.env.MARIADB_URL.replace(/^\w+/, 'mysql'))
  await client.query(sql).finally(() => client.end())
}

const POSTGRES = {
  family: 'PostgreSQL',
  capabilities: [
    'array operators',
    'database schemas',
    'deferred constraints',
    'exact text comparison',
    'full-text search',
    'index methods',
    'infinite values',
    'long decimals',
    'regular expressions',
    'transactional DDL',
  ],
  tables: "select tablename from pg_tables where schemaname = 'public' order by 1",
  async wipe(db) {
    const schemas = await db.lines("select nspname from pg_namespace where nspname !~ '^(pg_|information_)'")
    await db.query(
      `drop schema ${schemas.map(name => `"${name}"`).join()} cascade; create schema public; deallocate all`,
    )
  },
  withoutForeignKeys: ['set session_replication_role = replica', 'reset session_replication_role'],
}

const SQLITE = {
  family: 'SQLite',
  capabilities: [
    'deferred constraints',
    'exact text comparison',
    'infinite values',
    'one connection',
    'transactional DDL',
  ],
  tables: "select name from sqlite_master where type = 'table' and name not glob 'sqlite_*' order by 1",
  async wipe(db) {
    const drops = await db.lines(
      `select 'drop ' || type || ' "' || name || '";' from sqlite_master where type in ('table', 'view') and name not glob 'sqlite_*'`,
    )
    await db.query(`pragma foreign_keys = off; ${drops.join('')} pragma foreign_keys = on`)
  },
  withoutForeignKeys: ['pragma foreign_keys = off', 'pragma foreign_keys = on'],
}

const SERVER = ['several connections', 'several processes']

function postgres(url, capabilities) {
  return {
    ...POSTGRES,
    capabilities: [...POSTGRES.capabilities, ...SERVER, ...capabilities],
    async create() {
      const pathname = newName()
      await onPostgres(`create database ${pathname}`)
      return {
        options: { clientUrl: urlOf(url, { pathname }) },
        drop: () => onPostgres(`drop database ${pathname} with (force)`),
      }
    },
  }
}

function mariaDb(scheme) {
  return {
    family: 'MySQL',
    capabilities: [...SERVER, 'full-text search', 'long decimals', 'regular expressions', 'sessions'],
    tables:
      "select table_name from information_schema.tables where table_schema = database() and table_type <> 'VIEW' order by binary table_name",
    async wipe(db) {
      const drops = await db.lines(
        "select concat('drop ', if(table_type = 'VIEW', 'view', 'table'), ' `', table_name, '`;') from information_schema.tables where table_schema = database()",
      )
      await db.query(`set foreign_key_checks = 0; ${drops.join('')} set foreign_key_checks = 1`)
    },
    withoutForeignKeys: ['set foreign_key_checks = 0', 'set foreign_key_checks = 1'],
    async create() {
      const pathname = newName()
      await onMariaDb(`create database ${pathname}`)
      // So that the SQL in the tests can quote and join text as the standard does.
      const afterCreate = (client, done) =>
        client.query("set sql_mode = concat(@@sql_mode, ',ANSI_QUOTES,PIPES_AS_CONCAT')", error => done(error))
      return {
        options: {
          clientUrl: urlOf(process.env.MARIADB_URL.replace(/^\w+/, scheme), { pathname }),
          pool: { afterCreate },
        },
        drop: () => onMariaDb(`drop database ${pathname}`),
      }
    },
  }
}

const ALL = {
  PostgreSQL: postgres(inject('postgresUrl'), ['notifications', 'sessions']),
  PGlite: {
    ...POSTGRES,
    capabilities: [...POSTGRES.capabilities, 'one connection'],
    create() {
      const loadDataDir = new Blob([readFileSync(inject('pgliteImage'))])
      return { options: { clientUrl: 'pglite://memory', driverOptions: { loadDataDir } }, drop() {} }
    },
  },
  SQLite: inject('hasSqlite') && {
    ...SQLITE,
    capabilities: [...SQLITE.capabilities, 'regular expressions', 'several processes'],
    create() {
      const folder = mkdtempSync(join(tmpdir(), 'settle-sqlite-'))
      const afterCreate = (database, done) => done(void database.pragma('synchronous = off'))
      return {
        options: { clientUrl: `sqlite://${folder}/test.db`, pool: { afterCreate } },
        drop: () => rmSync(folder, { recursive: true }),
      }
    },
  },
  libSQL: { ...SQLITE, create: () => ({ options: { driver: LibSqlDriver, dbName: ':memory:' }, drop() {} }) },
  MariaDB: process.env.MARIADB_URL && mariaDb('mariadb'),
  'MySQL mode': process.env.MARIADB_URL && mariaDb('mysql'),
  PgBouncer: inject('pgBouncerUrl') && {
    ...postgres(inject('pgBouncerUrl'), []),
    only: /test\/(state|tooling\/migrations|orm\/session)/,
  },
}

const chosen = process.env.DATABASES?.split(',')
export const DATABASES = Object.entries(ALL).filter(([name, database]) => database && (chosen?.includes(name) ?? true))
