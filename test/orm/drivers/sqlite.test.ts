import { join } from 'node:path'
import { defineEntity, em, lifecycle, LockWaitTimeoutException, Orm, p } from 'settle-orm'
import { Migration, Migrator } from 'settle-orm/migrations'
import { div } from 'ts-fp-di'
import { describe, expect, inject, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account } from '../../support/entities.ts'
import { folderWith } from '../../support/folder.ts'
import { failure, signal } from '../../support/timing.ts'

describe.skipIf(!inject('hasSqlite'))('better-sqlite3', () => {
  async function open(clientUrl, options) {
    const orm = await Orm.init({ entities: [Account], clientUrl, ...options })
    onTestFinished(() => orm.close())
    await orm.schema.update()
    return orm
  }
  const inFile = () => `sqlite://${join(folderWith(), 'new folder', 'shop.db')}`
  const add = orm => lifecycle(orm, () => div()(new Account({ balance: 1 })))

  test('a file keeps its data, with foreign keys, a synced WAL and a busy timeout', async () => {
    const url = inFile()
    const first = await open(url)
    await add(first)
    await first.close()
    const { em } = await open(url)
    const settings = await em.execute(
      'select * from pragma_foreign_keys, pragma_journal_mode, pragma_synchronous, pragma_busy_timeout',
      [],
      'get',
    )
    expect([await em.count(Account), settings]).toEqual([
      1,
      { foreign_keys: 1, journal_mode: 'wal', synchronous: 2, timeout: 5000 },
    ])
  })

  test('each database in memory is its own, and afterCreate can extend it', async () => {
    const afterCreate = (database, done) => done(void database.function('twice', n => n * 2))
    const [one, other] = [await open('sqlite://memory', { pool: { afterCreate } }), await open('sqlite://memory')]
    await add(one)
    expect([await one.em.execute('select twice(balance) as n from account'), await other.em.count(Account)]).toEqual([
      [{ n: 2 }],
      0,
    ])
  })

  test('a file that another connection is writing is read as committed, and a write gives up after the timeout', async () => {
    const url = inFile()
    const [writer, other] = [await open(url), await open(url, { driverOptions: { timeout: 20 } })]
    await writer.em.transactional(async inner => {
      await inner.insert(Account, { balance: 1 })
      expect(await other.em.count(Account)).toBe(0)
      await expect(add(other)).rejects.toThrow(LockWaitTimeoutException)
    })
    expect((await add(other)).id).toBe(2)
  })
})

onEachDatabase({ entities: [Account], needs: 'one connection' }, db => {
  test('lifecycles queue for the connection, and never see rows that are not committed', async () => {
    const [written, mayEnd] = [signal(), signal()]
    const writer = failure(
      db.run(async () => {
        await em().insert(Account, { balance: 1 })
        written.fire()
        await mayEnd
        throw new Error('undone')
      }),
    )
    await written
    const others = Promise.all([db.run(() => em().count(Account)), db.save(() => new Account({ balance: 2 }))])
    mayEnd.fire()
    expect([(await others)[0], (await writer).message, await db.column('account', 'balance')]).toEqual([
      0,
      'undone',
      [2],
    ])
  })
})

onEachDatabase({ entities: [], needs: 'SQLite SQL' }, db => {
  function model(name) {
    const id = p.integer().primary()
    const Shelf = defineEntity({ name: 'Shelf', properties: { id, name: name.index() } })
    return [Shelf, defineEntity({ name: 'Box', properties: { id, shelf: p.manyToOne(Shelf).deleteRule('cascade') } })]
  }

  /** Makes the tables and a migration that rebuilds one, and runs `byHand` before that. */
  async function rebuildAfter(byHand) {
    const options = { extensions: [Migrator], migrations: { path: folderWith() } }
    const before = await db.reopen({ ...options, entities: model(p.string()) })
    await before.migrator.create()
    await before.schema.create()
    await db.query(
      `insert into shelf (name) values ('a'), ('gone'); delete from shelf where id = 2; insert into box values (1, 1); ${byHand}`,
    )
    const { diff } = await (await db.reopen({ ...options, entities: model(p.string().nullable()) })).migrator.create()
    class Rebuild extends Migration {
      up() {
        for (const sql of diff.up) this.addSql(sql)
      }
    }
    await (await db.reopen({ extensions: [Migrator], migrations: { migrationsList: [Rebuild] } })).migrator.up()
  }

  test('a rebuild keeps rows, children, the counter, and indexes, triggers and views that were made by hand', async () => {
    await rebuildAfter(`create index by_hand on shelf (name desc); create view seen as select * from shelf;
      create trigger boxed after insert on shelf begin insert into box (shelf_id) values (new.id); end`)
    await db.query('insert into shelf (name) values (null)')
    expect([await db.lines('select * from seen order by id'), await db.column('box', 'shelf_id')]).toEqual([
      ['1 a', '3 null'],
      [1, 3],
    ])
    expect(await db.lines("select name from pragma_index_list('shelf') order by 1")).toEqual([
      'by_hand',
      'shelf_name_index',
    ])
    await db.query('delete from shelf')
    expect(await db.rows('box')).toEqual([])
  })

  test('a rebuild refuses to lose a column that the snapshot does not know', async () => {
    await expect(rebuildAfter("alter table shelf add column extra text default 'kept'")).rejects.toThrow(
      'would lose its column extra',
    )
    expect(await db.column('shelf', 'extra')).toEqual(['kept'])
  })
})
