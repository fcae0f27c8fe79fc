import { sql } from 'settle-orm'
import { MigrationError, Migrator } from 'settle-orm/migrations'
import { expect, test, vi } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Tag } from '../../support/entities.ts'
import { startProcess } from '../../support/processes.ts'
import { failure } from '../../support/timing.ts'
import { creating, names } from './steps.ts'

const [a, b, c] = ['a', 'b', 'c'].map(name => creating(name))
const broken = creating('broken', {
  up() {
    this.addSql('create table half (id int)')
    this.addSql('select nonsense')
  },
})

onEachDatabase({ entities: [] }, db => {
  const open = (migrationsList, options, entities) =>
    db.reopen({ entities: entities ?? [], extensions: [Migrator], migrations: { migrationsList, ...options } })
  const migratorOf = async (...args) => (await open(...args)).migrator
  const tables = async () => (await db.tables()).filter(name => name !== 'mikro_orm_migrations')

  test('up runs what is pending, once, and down reverts the last', async () => {
    const migrator = await migratorOf([a, b, c])
    const events = []
    for (const event of ['migrating', 'migrated', 'reverted'])
      migrator.on(event, ({ name }) => events.push(event + name))
    expect([names(await migrator.getPending()), await db.tables()]).toEqual([['a', 'b', 'c'], []])
    expect([names(await migrator.up()), await migrator.up()]).toEqual([['a', 'b', 'c'], []])
    expect([names(await migrator.down()), await tables()]).toEqual([['c'], ['a', 'b']])
    expect(await migrator.getExecuted()).toMatchObject([{ name: 'a', executed_at: expect.any(Date) }, { name: 'b' }])
    expect([events.slice(0, 2), events.at(-1)]).toEqual([['migratinga', 'migrateda'], 'revertedc'])
  })

  test('from, to and only choose among them', async () => {
    const migrator = await migratorOf([a, b, c])
    const ran = []
    for (const [direction, selection] of [
      ['up', { from: 'a', to: 'b' }],
      ['up', 'c'],
      ['up', { to: 'b' }],
      ['down', { to: 'c' }],
      ['up', { only: ['c', 'a'] }],
      ['down', { only: 'b' }],
      ['down', { to: 0 }],
    ])
      ran.push(names(await migrator[direction](selection)).join(''))
    expect([ran, await tables()]).toEqual([['b', 'c', 'a', 'ac', 'ac', 'b', 'ca'], []])
    await expect(migrator.up({ to: 'z' })).rejects.toThrow('no migration named "z"')
    await expect(migrator.up({ step: 1 })).rejects.toThrow('"step"')
  })

  db.testIf('transactional DDL')('a failure takes the whole run back, and says where it was', async () => {
    const migrator = await migratorOf([a, broken])
    const error = await failure(migrator.up())
    expect([error.constructor, error.migration, error.statement]).toEqual([MigrationError, 'broken', 'select nonsense'])
    expect([await tables(), await migrator.getExecuted()]).toEqual([[], []])
  })

  db.testIf('MySQL SQL')('where DDL commits by itself, a failure says exactly what stays', async () => {
    const mixed = creating('mixed', {
      up() {
        for (const sql of [
          'insert into a values (1)',
          'create table half (id int)',
          'insert into a values (2)',
          'select nonsense',
        ])
          this.addSql(sql)
      },
    })
    const migrator = await migratorOf([a, mixed, b])
    const error = await failure(migrator.up())
    expect([error.migration, error.statement]).toEqual(['mixed', 'select nonsense'])
    expect(error.message).toMatch(/3 of its statements had succeeded, and the first 2 stay.*Committed before that: a/)
    expect([await tables(), await db.rows('a'), names(await migrator.getExecuted())]).toEqual([
      ['a', 'half'],
      [{ id: 1 }],
      ['a'],
    ])
  })

  db.testIf('MySQL SQL')('a failed DDL has committed what came before it, which is not called a rollback', async () => {
    const script = creating('script', {
      up() {
        this.addSql('insert into a values (1); create table a (id int)')
      },
    })
    await expect((await migratorOf([a, script])).up()).rejects.toThrow('an earlier part of the failed SQL')
    expect(await db.rows('a')).toEqual([{ id: 1 }])
  })

  test('without allOrNothing, those before it stay', async () => {
    const migrator = await migratorOf([a, broken, b], { allOrNothing: false })
    await expect(migrator.up()).rejects.toThrow('Committed before that: a.')
    expect([await tables(), names(await migrator.getExecuted())]).toEqual([
      db.per(['a'], { MySQL: ['a', 'half'] }),
      ['a'],
    ])
  })

  test('one that is not transactional says how far it got', async () => {
    const loose = creating('loose', { up: broken.class.prototype.up, isTransactional: () => false })
    const migrator = await migratorOf([a, loose])
    await expect(migrator.up()).rejects.toThrow('1 of its statements had succeeded')
    expect([await tables(), names(await migrator.getPending())]).toEqual([['a', 'half'], ['loose']])
  })

  db.testIf('PostgreSQL SQL')('one that is not transactional can index concurrently', async () => {
    const index = creating('index', {
      isTransactional: () => false,
      up() {
        this.addSql('create index concurrently on a (id)')
      },
    })
    expect(names(await (await migratorOf([a, index, b])).up())).toEqual(['a', 'index', 'b'])
  })

  test('execute, knex and the entity manager share its transaction, and a question mark stays one', async () => {
    const fill = last =>
      creating('fill', {
        async up() {
          await this.execute("insert into tag values ('a', 'why?')")
          await this.execute('insert into tag values (?, ?)', ['b', 'how?'])
          await this.getKnex()('tag').insert({ code: 'c', label: 'knex' })
          this.addSql(sql`insert into tag values ('d', ${'?'})`)
          this.addSql(this.getKnex()('tag').insert({ code: 'e', label: 'later' }))
          this.getEntityManager().create(Tag, { code: 'f', label: `${await this.getEntityManager().count(Tag)}` })
          this.addSql(last)
        },
      })
    const failing = await open([fill('select nonsense')], {}, [Tag])
    await failing.schema.create()
    await expect(failing.migrator.up()).rejects.toThrow(MigrationError)
    expect(await db.rows('tag')).toEqual([])
    await (await migratorOf([fill('select 1')], {}, [Tag])).up()
    expect((await db.rows('tag')).map(tag => tag.label)).toEqual(['why?', 'how?', 'knex', '?', 'later', '3'])
  })

  db.testIf('transactional DDL')("they can be a part of the caller's transaction", async () => {
    const orm = await open([a, b])
    const run = async (em, to) => orm.migrator.up({ transaction: em, to })
    await orm.em.transactional(em => run(em, 'a'))
    await expect(orm.em.transactional(em => run(em).then(() => Promise.reject(new Error('no'))))).rejects.toThrow('no')
    expect([await tables(), names(await orm.migrator.getPending())]).toEqual([['a'], ['b']])
    await expect(run(orm.em.fork())).rejects.toThrow('in a transaction')
  })

  test("MikroORM's history is taken over, and nothing runs again", async () => {
    await db.query(`
      create table mikro_orm_migrations (id ${db.per('serial', { SQLite: 'integer' })} primary key, name varchar(255), executed_at ${db.per('timestamptz', { SQLite: 'datetime', MySQL: 'datetime' })} default current_timestamp);
      insert into mikro_orm_migrations (name) values ('gone'), ('a.ts'), ('b'); create table a (id int); create table b (id int)`)
    const migrator = await migratorOf([a, b, c])
    expect([names(await migrator.up()), names(await migrator.down({ to: 'a' }))]).toEqual([['c'], ['c', 'b', 'a']])
    expect(names(await migrator.getExecuted())).toEqual(['gone'])
  })

  test('a migration can be marked by hand, and one without down is not reverted', async () => {
    const oneWay = creating('one_way')
    delete oneWay.class.prototype.down
    const migrator = await migratorOf([a, oneWay], { tableName: 'history' })
    await migrator.logMigration('a')
    expect(names(await migrator.up())).toEqual(['one_way'])
    await expect(migrator.down()).rejects.toThrow('no down()')
    await migrator.unlogMigration('a')
    expect([names(await migrator.getPending()), await db.tables()]).toEqual([['a'], ['history', 'one_way']])
  })

  test('mistakes in the set-up are named', async () => {
    expect(() => db.orm.migrator).toThrow('Add Migrator')
    await expect(open([], { disableLocks: true })).rejects.toThrow('"disableLocks"')
    await expect((await migratorOf([a, a])).up()).rejects.toThrow('Two migrations are named a')
    await expect((await migratorOf([class Other {}])).up()).rejects.toThrow('extends Migration')
  })
})

onEachDatabase({ entities: [], needs: 'several connections' }, db => {
  test.each(['transactional', 'loose'])(
    'of four %s migrators one is killed, and each migration applies once',
    async mode => {
      await db.query('create table applied (name varchar(9))')
      const start = stalls =>
        startProcess('test/tooling/migrations/migrate.js', { URL: db.options.clientUrl, MODE: mode, STALLS: stalls })
      const doomed = await start('yes')
      await vi.waitFor(() => expect(doomed.messages).toEqual(['stalled']), 10_000)
      const others = await Promise.all(['', '', ''].map(start))
      await vi.waitFor(() => expect(others.map(other => other.messages[0])).toEqual(Array(3).fill('waiting')), 10_000)
      await doomed.kill()
      await vi.waitFor(() => expect(others.map(other => other.messages.at(-1))).toEqual(Array(3).fill('done')), 20_000)
      expect(await db.lines('select name from applied order by name')).toEqual(['m1', 'm2', 'm3'])
      expect(await db.column('mikro_orm_migrations', 'name')).toEqual(['m1', 'm2', 'm3'])
    },
  )
})
