// A scratch database of each kind, with the contenders that can use it. The first of them is the hand-written one.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Sqlite from 'better-sqlite3'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { providePostgres } from '../scripts/postgres.js'

const TABLES = ['part', 'crate', 'item']
const NAME = `settle_bench_${process.pid}`

const tables = ({ key, link = 'int', instant }) => `
  create table item (id ${key}, sku varchar(255) not null unique, name varchar(255) not null,
    quantity int not null, active boolean not null, created_at ${instant} not null);
  create table crate (id ${key}, label varchar(255) not null, packed_at ${instant} not null);
  create table part (id ${key}, crate_id ${link} not null references crate (id), name varchar(255) not null, weight int not null);
  create index part_crate on part (crate_id)`

// None waits for the disk. What is left is the work of the client and the server, where differences show most.
export const databases = {
  async postgresql() {
    const postgres = await providePostgres({ synchronous_commit: 'off', max_wal_size: '4GB' })
    const url = Object.assign(new URL(postgres.url), { pathname: NAME }).href
    const [server, client] = [new pg.Client(postgres.url), new pg.Client(url)]
    await server.connect()
    await server.query(`create database ${NAME}`)
    await client.connect()
    await client.query(tables({ key: 'serial primary key', instant: 'timestamptz' }))
    return {
      name: `PostgreSQL ${(await client.query('show server_version')).rows[0].server_version}`,
      contenders: ['pg', 'settle', 'mikro-orm', 'drizzle', 'typeorm'],
      url,
      query: async sql => (await client.query(sql)).rows,
      instant: date => `'${date.toISOString()}'`,
      clear: `truncate ${TABLES} restart identity`,
      analyse: table => `analyze ${table}`,
      async close() {
        await client.end()
        await server.query(`drop database ${NAME} with (force)`)
        await server.end()
        postgres.stop()
      },
    }
  },

  sqlite() {
    const folder = mkdtempSync(join(tmpdir(), 'settle-bench-'))
    const client = new Sqlite(join(folder, 'bench.db'))
    client.exec(
      `pragma journal_mode = wal; ${tables({ key: 'integer primary key autoincrement', instant: 'datetime' })}`,
    )
    return {
      name: `SQLite ${client.prepare('select sqlite_version()').pluck().get()}`,
      contenders: ['better-sqlite3', 'settle', 'mikro-orm'],
      url: `sqlite://${client.name}`,
      query: sql => (sql.startsWith('select') ? client.prepare(sql).all() : client.exec(sql)),
      instant: date => date.getTime(),
      clear: [...TABLES, 'sqlite_sequence'].map(table => `delete from ${table}`).join(';'),
      analyse: () => 'pragma wal_checkpoint(truncate)',
      close: () => (client.close(), rmSync(folder, { recursive: true })),
    }
  },

  async mariadb() {
    if (!process.env.MARIADB_URL) return void console.log('MariaDB is skipped: MARIADB_URL is not set.\n')
    const uri = process.env.MARIADB_URL.replace(/^\w+/, 'mysql')
    const client = await mysql.createConnection({ uri, multipleStatements: true, timezone: 'Z' })
    const query = async sql => (await client.query(sql))[0]
    await query(`create database ${NAME}; use ${NAME};
      ${tables({ key: 'int unsigned auto_increment primary key', link: 'int unsigned', instant: 'datetime(3)' })}`)
    return {
      name: `MariaDB ${(await query('select version() as v'))[0].v.split('-')[0]}`,
      contenders: ['mysql2', 'settle', 'mikro-orm'],
      url: Object.assign(new URL(uri.replace('mysql', 'mariadb')), { pathname: NAME }).href,
      query,
      instant: date => `'${date.toISOString().slice(0, -1)}'`,
      clear: `set foreign_key_checks = 0; ${TABLES.map(table => `truncate ${table};`).join('')} set foreign_key_checks = 1`,
      analyse: table => `analyze table ${table}`,
      close: () => query(`drop database ${NAME}`).then(() => client.end()),
    }
  },
}
