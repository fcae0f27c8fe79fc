import { dryRun } from 'settle-orm/testing'
import { map } from 'rxjs'
import { defineEntity, discard, em, Orm, p, patch, raw } from 'settle-orm'
import { changes$ } from 'settle-orm/rx'
import { diExists } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, entities, Seat, User } from '../support/entities.ts'
import { Book, library, SHELF } from '../support/library.ts'
import { observe, warnings } from '../support/observe.ts'
import { failure } from '../support/timing.ts'

const Post = defineEntity({
  name: 'Post',
  softDelete: true,
  properties: { id: p.integer().primary(), deletedAt: p.datetime().nullable() },
}).class

const ANN = { id: 1, name: 'Ann', email: 'a', role: 'user', settings: { dark: true } }
const seed = `insert into "user" (name, email, role, settings) values ('Ann', 'a', 'user', '{"dark": true}'); ${SHELF}`
const brief = ({ type, entity, key }) => `${type} ${entity} ${key}`

onEachDatabase({ entities: [...entities, ...library, Post], seed }, db => {
  const ann = () => em().findOneOrFail(User, 1)

  test('what another writer did to other columns meanwhile is in both before and after', async () => {
    const seen = observe(changes$(db.orm), ({ before, after }) => [before.name, before.role, after.name, after.role])
    const user = await db.orm.em.fork().findOneOrFail(User, 1)
    await db.query(`update "user" set role = 'admin'`)
    await db.save(() => Object.assign(user, { name: 'Anna' }))
    expect([seen, user.role]).toEqual([[['Ann', 'admin', 'Anna', 'admin']], 'user'])
  })

  test('a dry run is heard by no one', async () => {
    const seen = observe(changes$(db.orm))
    await dryRun(db.orm, () => db.save(() => new User({ name: 'ghost' }), { independent: true }))
    expect(seen).toEqual([])
  })

  test.each([
    ['an edit', async () => void ((await ann()).name = 'Anna')],
    ['a patch', async () => patch(await ann(), { name: 'Anna' })],
    ['$forUpdate', () => new User({ id: 1, name: 'Anna', $forUpdate: true })],
    ['$forUpsert', () => new User({ email: 'a', name: 'Anna', $forUpsert: true })],
    ['an upsert that can only update', () => em().upsert(User, { id: 1, name: 'Anna' })],
    ['SQL as a value', async () => void ((await ann()).name = raw("name || 'a'"))],
    [
      'several flushes',
      async () => {
        ;(await ann()).name = 'A'
        await em().flush()
        ;(await ann()).name = 'Anna'
      },
    ],
  ])('%s is one update, with the row before and after', async (_, work) => {
    const seen = observe(changes$(db.orm))
    await db.save(work)
    expect(seen).toEqual([{ type: 'update', entity: 'User', key: 1, before: ANN, after: { ...ANN, name: 'Anna' } }])
  })

  test.each([
    ['a new entity', () => new User({ name: 'Bo', email: 'b' })],
    ['an upsert of a new row', () => new User({ name: 'Bo', email: 'b', $forUpsert: true })],
    ['em.insert', () => em().insert(User, { name: 'Bo', email: 'b' })],
    ['a query builder', () => em().qb(User).insert({ name: 'Bo', email: 'b', role: 'user' }).execute()],
    ['an insert and then an edit', async () => void ((await em().upsert(User, { name: 'B', email: 'b' })).name = 'Bo')],
  ])('%s is one insert', async (_, work) => {
    const seen = observe(changes$(db.orm, User))
    await db.save(work)
    const after = { id: 2, name: 'Bo', email: 'b', role: 'user', settings: null }
    expect(seen).toEqual([{ type: 'insert', entity: 'User', key: 2, before: undefined, after }])
  })

  test.each([
    ['remove', async () => void em().remove(await ann())],
    ['$forDelete', () => new User({ id: 1, $forDelete: true })],
    ['nativeDelete', () => em().nativeDelete(User, {})],
  ])('%s is one delete, with the row before', async (_, work) => {
    const seen = observe(changes$(db.orm, User))
    await db.save(work)
    expect(seen).toEqual([{ type: 'delete', entity: 'User', key: 1, before: ANN, after: undefined }])
  })

  test('a native update has the row after, also outside a transaction', async () => {
    const seen = observe(changes$(db.orm, User))
    await db.orm.em.nativeUpdate(User, {}, { name: 'Anna' })
    expect(seen).toEqual([
      { type: 'update', entity: 'User', key: 1, before: undefined, after: { ...ANN, name: 'Anna' } },
    ])
  })

  test('nothing is emitted before the commit, or for what is not committed or changes nothing', async () => {
    const seen = observe(changes$(db.orm), brief)
    const flushed = () =>
      em()
        .persist(new User({ name: 'flushed' }))
        .flush()
    await db.run(async () => (await flushed(), discard()))
    await failure(db.save(async () => (await flushed(), new User({ name: 'twin', email: 'a' }))))
    await db.save(() => [new User({ id: 9, $forDelete: true }), new User({ id: 1, name: 'Ann', $forUpdate: true })])
    await db.run(async () => {
      await failure(em().transactional(async () => (await flushed(), JSON.parse('{'))))
      em().remove(await em().upsert(User, { name: 'short-lived' }))
      await em().transactional(() => em().create(Account, { balance: 1 }))
      expect(seen).toEqual([])
    })
    expect(seen).toEqual(['insert Account 1'])
  })

  test('links are keys, cascades are reported, and a composite key is a tuple', async () => {
    const seen = observe(changes$(db.orm))
    await db.save(() => [
      new Book({ id: 1, $forDelete: true }),
      new Book({ title: 'new', author: { name: 'Di' }, genres: ['sea'] }),
      new Seat({ row: 'A', number: 1 }),
    ])
    expect(seen.map(brief).sort()).toEqual([
      'delete Book 1',
      'delete Chapter 1',
      'delete Chapter 2',
      'insert Author 4',
      'insert Book 4',
      'insert Seat A,1',
    ])
    expect(seen.find(({ after }) => after?.title).after).toEqual({
      id: 4,
      title: 'new',
      year: null,
      author: 4,
      publisher: null,
    })
  })

  test('a soft delete is a delete, once, and a restore is an update', async () => {
    const seen = observe(changes$(db.orm, Post), brief)
    for (const data of [{}, { id: 1, $forDelete: true }, { id: 1, $forDelete: true }, { id: 1, $forRestore: true }])
      await db.save(() => new Post(data))
    expect(seen).toEqual(['insert Post 1', 'delete Post 1', 'update Post 1'])
  })

  test('no later edit alters a change', async () => {
    const seen = observe(changes$(db.orm))
    const user = await db.save(() => new User({ name: 'Bo', settings: { list: [1] } }))
    user.settings.list.push(2)
    expect(() => seen[0].after.settings.list.push(3)).toThrow(TypeError)
    expect(seen[0].after.settings).toEqual({ list: [1] })
  })

  test('a subscriber that throws harms neither the writer, other subscribers nor the process', async () => {
    const warned = warnings()
    const fail = () => JSON.parse('{')
    for (const each of [
      changes$(db.orm).subscribe(fail),
      changes$(db.orm).pipe(map(fail)).subscribe(),
      changes$(db.orm).subscribe(async () => fail()),
    ])
      onTestFinished(() => each.unsubscribe())
    const seen = observe(changes$(db.orm), brief)
    await db.save(() => new User({ name: 'Bo' }))
    await expect.poll(() => warned.length).toBe(3)
    expect(seen).toEqual(['insert User 2'])
  })

  test("a subscriber is outside the writer's lifecycle, and can open its own", async () => {
    const seen = observe(changes$(db.orm, User), async () => [
      diExists(),
      (await failure((async () => em())())).code,
      (await db.save(() => new Account({ balance: 1 }))).id,
    ])
    await db.save(() => new User({ name: 'Bo' }))
    expect(await Promise.all(seen)).toEqual([[false, 'NO_CONTEXT', 1]])
  })

  test('with no subscriber for an entity, its writes send nothing more', async () => {
    const update = () => db.statementsOf(() => db.save(() => new User({ id: 1, name: 'Anna', $forUpdate: true })))
    observe(changes$(db.orm, Account))
    const subscription = changes$(db.orm, User).subscribe()
    expect(await update()).toEqual(
      db.per(['begin', 'select', 'update', 'commit'], {
        MySQL: ['begin', 'select', 'select', 'update', 'select', 'commit'],
      }),
    )
    subscription.unsubscribe()
    expect(await update()).not.toContain('select')
  })
})

test('it completes when the ORM is closed', async () => {
  const orm = await Orm.init({ entities, dbName: 'never reached' })
  const subscription = changes$(orm).subscribe()
  await orm.close()
  expect([subscription.closed, changes$(orm).subscribe().closed]).toEqual([true, true])
})
