import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import pg from 'pg'
import { lifecycle, Orm } from 'settle-orm'
import { div } from 'ts-fp-di'
import { afterAll, beforeAll, beforeEach, describe, inject, onTestFinished } from 'vitest'

async function onServer(sql) {
  const client = new pg.Client(inject('postgresUrl'))
  await client.connect()
  await client.query(sql).finally(() => client.end())
}

/** Each gives the options that reach a new, empty database, and says what that database can do. */
const DATABASES = {
  PostgreSQL: {
    capabilities: ['several connections'],
    async create() {
      const name = `settle_test_${randomUUID().replaceAll('-', '')}`
      await onServer(`create database ${name}`)
      const url = Object.assign(new URL(inject('postgresUrl')), { pathname: name })
      return { options: { clientUrl: url.href }, drop: () => onServer(`drop database ${name} with (force)`) }
    },
  },
  PGlite: {
    capabilities: ['one connection'],
    create() {
      const loadDataDir = new Blob([readFileSync(inject('pgliteImage'))])
      return { options: { clientUrl: 'pglite://memory', driverOptions: { loadDataDir } }, drop() {} }
    },
  },
}

/**
 * Runs a suite on every database that has what it `needs`. Before each test, tables are emptied, or dropped if
 * there are no entities, and `seed` is run.
 */
export function onEachDatabase({ needs, ...config }, suite) {
  for (const [name, { capabilities, create }] of Object.entries(DATABASES)) {
    if (!needs || capabilities.includes(needs)) describe(name, () => suite(useDatabase(create, config)))
  }
}

function useDatabase(create, { seed, ...config }) {
  let created
  const others = []
  const db = {
    orm: undefined,
    /** The options that reach this database. */
    options: undefined,
    /** The log lines since the test began, or since `statementsOf` was last called. */
    log: [],
    run: (work, options) => lifecycle(db.orm, work, options),
    query: (sql, params) => db.orm.em.fork().execute(sql, params),
    rows: (table, columns = '*') => db.query(`select ${columns} from "${table}" order by 1`),
    column: async (table, column) =>
      (await db.query(`select ${column} as it from "${table}" order by id`)).map(row => row.it),

    /** Each row of a query as its values, joined by spaces. */
    lines: async sql => (await db.query(sql)).map(row => Object.values(row).map(String).join(' ')),

    /** Runs a lifecycle, and puts what `work` returns in state. */
    save: (work, options) => lifecycle(db.orm, async () => div()(await work()), options),

    /** What `work` sent: the first word of each statement, or `lock`. */
    async statementsOf(work) {
      db.log.length = 0
      await work()
      return db.log.map(line => (line.includes('as locked') ? 'lock' : line.split(' ')[1]))
    },

    /** Another ORM on the same database, closed with the suite. */
    async another(overrides) {
      const orm = await Orm.init({ ...config, ...db.options, ...overrides })
      others.push(orm)
      return orm
    },

    /** An ORM with other options on the very same connections, which also works for a database in memory. */
    async reopen(options) {
      const { driver, dialect } = db.orm.database
      const shared = new Proxy(driver, {
        get: (_, key) => (key === 'close' ? async () => {} : (driver[key]?.bind?.(driver) ?? driver[key])),
      })
      const orm = await Orm.init({
        entities: [],
        logger: line => db.log.push(line),
        ...options,
        dbName: 'shared',
        driver: { dialect, open: async () => shared },
      })
      onTestFinished(() => orm.close())
      return orm
    },

    tables: () => db.lines("select tablename from pg_tables where schemaname = 'public' order by 1"),

    /** For rows that need each other. */
    withoutForeignKeys: (orm, work) =>
      orm.em.transactional(async em => {
        await em.execute('set local session_replication_role = replica')
        await work(em)
      }),

    /** Drops every table. */
    async wipe() {
      const schemas = await db.lines("select nspname from pg_namespace where nspname !~ '^(pg_|information_)'")
      await db.query(`drop schema ${schemas.map(name => `"${name}"`).join()} cascade; create schema public`)
    },
  }

  beforeAll(async () => {
    created = await create()
    db.options = created.options
    db.orm = await Orm.init({ ...created.options, debug: true, logger: line => db.log.push(line), ...config })
    await db.orm.schema.create()
  })
  beforeEach(async () => {
    await (config.entities.length > 0 ? db.orm.schema.clear() : db.wipe())
    if (seed) await db.query(seed)

    db.log.length = 0
  })
  afterAll(async () => {
    await Promise.all([db.orm, ...others].map(orm => orm?.close()))
    await created?.drop()
  })
  return db
}
