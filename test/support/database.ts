import { lifecycle, Orm } from 'settle-orm'
import { div } from 'ts-fp-di'
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { DATABASES } from './databases.ts'

/**
 * Runs a suite on every database that has what it `needs`. Before each test, tables are emptied, or dropped if there are
 * no entities, and `seed` is run. `entities` may be a function that is told what the database has.
 */
export function onEachDatabase({ needs = [], ...config }, suite) {
  for (const [name, database] of DATABASES) {
    const has = capability => [...database.capabilities, `${database.family} SQL`].includes(capability)
    if (![needs].flat().every(has) || database.only?.test(expect.getState().testPath) === false) continue
    const entities = typeof config.entities === 'function' ? config.entities(has) : config.entities
    describe(name, () => suite(useDatabase(database, has, { ...config, entities })))
  }
}

/** For a suite about something above the database, which one is enough for. */
export const onPostgres = (config, suite) => onEachDatabase({ ...config, needs: ['PostgreSQL SQL', 'sessions'] }, suite)

function useDatabase(database, has, { seed, ...config }) {
  let created
  const others = []
  const db = {
    orm: undefined,
    /** The options that reach this database. */
    options: undefined,
    /** The log lines since the test began, or since `statementsOf` was last called. */
    log: [],
    has,
    entities: config.entities,
    /** A `test` that is skipped where the database lacks a capability. */
    testIf: capability => test.skipIf(!has(capability)),
    /** What is expected or sent as a rule, unless this family of databases is listed with something else. */
    per: (usual, others) => others[database.family] ?? usual,
    /** The statement that locks a flush's rows in order. SQLite locks the whole database. */
    lock: database.family === 'SQLite' ? [] : ['lock'],
    run: (work, options) => lifecycle(db.orm, work, options),
    /** Runs SQL, and gives JSON, booleans and arrays as PostgreSQL's client does. */
    async query(sql, params) {
      if (database.family === 'PostgreSQL') return db.orm.em.fork().execute(sql, params)
      const { metadata, dialect } = db.orm.database
      const columns = metadata.tables.filter(({ name }) => sql.includes(name)).flatMap(table => table.columns)
      const read = ([name, value]) => {
        const storage = columns.find(column => column.name === name)?.type.storage
        const cell = /json|boolean|array/.test(storage?.kind) ? dialect.cellOfRaw(storage, value) : value
        return [name, storage?.kind === 'json' ? JSON.parse(cell) : cell]
      }
      const rows = await db.orm.em.fork().execute(sql.replace(/::(int|text)\b/g, ''), params)
      return rows.map(row => Object.fromEntries(Object.entries(row).map(read)))
    },
    rows: (table, columns = '*') => db.query(`select ${columns} from "${table}" order by 1`),
    column: async (table, column) =>
      (await db.query(`select ${column} from "${table}" order by id`)).map(row => Object.values(row)[0]),

    /** Each row of a query as its values, joined by spaces. */
    lines: async sql => (await db.query(sql)).map(row => Object.values(row).map(String).join(' ')),

    /** Runs a lifecycle, and puts what `work` returns in state. */
    save: (work, options) => lifecycle(db.orm, async () => div()(await work()), options),

    /** What `work` sent: the first word of each statement, or `lock`. Asking for generated values is left out. */
    async statementsOf(work) {
      db.log.length = 0
      await work()
      const readsBack = (line, at) =>
        /@@auto_increment|nextval|pragma_table_info/.test(line) ||
        (/^\S+ (insert into `|select @@)/.test(db.log[at - 1]) && line.includes(' for update'))
      return db.log
        .filter((line, at) => !readsBack(line, at))
        .map(line => (line.includes('as locked') ? 'lock' : line.split(' ')[1]))
    },

    /** A line of the log, with the standard's quotes and `?` for each value. */
    logged: at => db.log.at(at).replaceAll('`', '"').replace(/\$\d+/g, '?'),

    /** Another ORM on the same database, closed with the suite. */
    async another(overrides) {
      const orm = await Orm.init({
        ...config,
        ...db.options,
        ...overrides,
        pool: { ...db.options.pool, ...config.pool, ...overrides?.pool },
      })
      others.push(orm)
      return orm
    },

    /** An ORM with other options on the very same connections, which also works for a database in memory. */
    async reopen(options) {
      const { pool, dialect } = db.orm.database
      const driver = { dialect: dialect.name.toLowerCase(), open: async () => ({ ...pool.driver, close() {} }) }
      const orm = await Orm.init({
        entities: [],
        logger: line => db.log.push(line),
        ...options,
        dbName: 'shared',
        driver,
      })
      orm.database.pool = pool

      return orm
    },

    tables: () => db.lines(database.tables),

    /** For rows that need each other. */
    async withoutForeignKeys(orm, work) {
      const [off, on] = database.withoutForeignKeys
      // The pool hands out the connection that was used last.
      await db.query(off)
      await work(orm.em.fork()).finally(() => db.query(on))
    },

    /** Drops every table. */
    wipe: () => database.wipe(db),
  }

  beforeAll(async () => {
    created = await database.create()
    db.options = created.options
    db.orm = await Orm.init({
      ...created.options,
      debug: true,
      logger: line => db.log.push(line),
      ...config,
      pool: { ...created.options.pool, ...config.pool },
    })
    await db.orm.schema.create()
  })
  beforeEach(async () => {
    await (config.entities.length > 0 ? db.orm.schema.clear() : db.wipe())
    if (seed) await db.query(typeof seed === 'function' ? seed(db) : seed)

    db.log.length = 0
  })
  afterAll(async () => {
    await Promise.all([db.orm, ...others].map(orm => orm?.close(true)))
    await created?.drop()
  })
  return db
}
