import { defineEntity, em, LockMode, p } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const properties = { id: p.integer().primary(), title: p.string(), note: p.string(), body: p.text().lazy() }
const Memo = defineEntity({ name: 'Memo', properties }).class
const Deed = defineEntity({ name: 'Deed', properties: { ...properties, version: p.integer().version() } }).class

const Till = defineEntity({
  name: 'Till',
  schema: '*',
  properties: {
    id: p.integer().primary(),
    last: () => p.manyToOne(Sale).ref().nullable(),
    sales: () => p.oneToMany(Sale).mappedBy('till'),
  },
}).class
const Sale = defineEntity({
  name: 'Sale',
  schema: '*',
  properties: { id: p.integer().primary(), till: () => p.manyToOne(Till) },
}).class

const seed = `insert into memo values (1, 't', 'old', 'old'); insert into deed values (1, 't', 'old', 'old', 1)`
const lockMode = LockMode.PESSIMISTIC_WRITE

onEachDatabase({ entities: has => [Memo, Deed, ...(has('database schemas') ? [Till] : [])], seed }, db => {
  for (const [entity, table] of [
    [Memo, 'memo'],
    [Deed, 'deed'],
  ]) {
    test.each([
      ['a lock', loaded => em().lock(loaded, lockMode)],
      ['a locking read', () => em().findOne(entity, 1, { lockMode })],
      ['a locking read of some fields', () => em().findOne(entity, 1, { lockMode, fields: ['title'] })],
      ['a locking query builder', () => em().qb(entity).select('title').setLockMode(lockMode).getResult()],
      ['a refresh of some fields', () => em().findOne(entity, 1, { refresh: true, fields: ['title'] })],
      [
        'a read after a native write',
        () =>
          em()
            .nativeUpdate(entity, 1, { title: 'x' })
            .then(() => em().findAll(entity)),
      ],
      ...(entity === Memo ? [['an upsert', () => em().upsert(entity, { id: 1, title: 'x' })]] : []),
    ])(`%s renews all that a ${entity.name} had loaded`, async (_, reread) => {
      await db.run(async () => {
        const loaded = await em().findOneOrFail(entity, 1, { populate: ['body'] })
        await db.orm.em.fork().nativeUpdate(entity, 1, { note: 'theirs', body: 'theirs' })
        await reread(loaded)
        loaded.note += '+mine'
        loaded.body += '+mine'
      })
      expect(await db.lines(`select note, body from ${table}`)).toEqual(['theirs+mine theirs+mine'])
    })
  }

  db.testIf('database schemas')('an entity of one schema loads nothing from another', async () => {
    for (const schema of ['a', 'b']) {
      await db.orm.schema.refresh({ schema })
      await db.query(
        `insert into ${schema}.till default values; insert into ${schema}.sale values (1, 1); update ${schema}.till set last_id = 1`,
      )
    }
    const till = await db.run(() => em().findOneOrFail(Till, 1), { schema: 'a' })
    for (const load of [
      () => till.sales.load(),
      () => till.sales.loadCount(),
      () => till.sales.matching({}),
      () => till.last.load(),
      () => em().populate(till, ['last']),
      () => em().refresh(till),
      () => em().lock(till, lockMode),
    ])
      expect((await failure(db.run(load, { schema: 'b' }))).code).toBe('OTHER_SCHEMA')
    expect(await db.run(() => till.sales.loadItems(), { schema: 'a' })).toHaveLength(1)
  })
})
