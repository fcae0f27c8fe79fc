import fc from 'fast-check'
import { defineEntity, em, p, patch, RequestContext } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account, Customer, entities, Tag, User } from '../../support/entities.ts'

const columns = Array.from({ length: 10 }, (_, n) => `c${n}`)
const Wide = defineEntity({
  name: 'Wide',
  properties: { id: p.integer().primary(), ...Object.fromEntries(columns.map(name => [name, p.integer().nullable()])) },
}).class
const Item = defineEntity({
  name: 'Item',
  properties: {
    id: p.integer().primary(),
    a: p.integer().nullable(),
    b: p.json().nullable(),
    version: p.integer().version(),
  },
}).class

const $state = div()

onEachDatabase({ entities: [...entities, Wide, Item] }, db => {
  const save = value => db.run(() => $state(value))
  const wide = (n, more) => new Wide({ ...Object.fromEntries(columns.map(name => [name, n])), ...more })

  test('7,000 rows of 10 columns go in one transaction, with as few statements as 2 rows', async () => {
    const many = make => Array.from({ length: 7000 }, (_, n) => make(n + 1))
    const rows = many(wide)
    // MySQL takes them in parts.
    const sent = async entities => {
      const verbs = await db.statementsOf(() => save(entities))
      expect(verbs.length).toBeLessThan(100)
      return db.per(verbs, { MySQL: [...new Set(verbs)].filter(verb => verb !== 'select') })
    }
    expect(await sent(rows)).toEqual(['begin', 'insert', 'commit'])
    expect(rows.every(row => row.id === row.c0)).toBe(true)
    expect(await sent(many(id => wide(-id, { id, $forUpdate: true })))).toEqual([
      'begin',
      ...db.lock,
      'update',
      'commit',
    ])
    expect(await db.orm.em.count(Wide, { c9: { $lt: 0 } })).toBe(7000)
    expect(await sent(many(id => new Wide({ id, $forDelete: true })))).toEqual([
      'begin',
      ...db.lock,
      'delete',
      'commit',
    ])
    expect(await db.orm.em.count(Wide)).toBe(0)
  })

  test('rows that leave out different columns keep their order and the defaults of the database', async () => {
    await db.query('alter table wide drop column c1; alter table wide add column c1 int default -1')
    onTestFinished(() => db.query('alter table wide drop column c1; alter table wide add column c1 int'))
    const rows = await save(Array.from({ length: 7000 }, (_, n) => wide(n + 1, n % 100 ? {} : { c1: undefined })))
    expect(rows.every(row => row.id === row.c0)).toBe(true)
    expect(await db.orm.em.count(Wide, { c1: -1 })).toBe(70)
    expect((await save([new Wide({}), new Wide({})])).map(row => row.id)).toEqual([7001, 7002])
  })

  test('tables are visited in one order, whatever the order of state', async () => {
    await db.statementsOf(() =>
      save([new User({ name: 'A' }), new Tag({ code: 'a', label: 'a' }), new Account({ balance: 0 })]),
    )
    expect(db.log.flatMap(line => /into .(\w+)/.exec(line)?.[1] ?? [])).toEqual(['account', 'tag', 'user'])
  })

  test('onUpdate runs for a change, and yields to a value that the caller sets', async () => {
    const customer = await save(new Customer({ name: 'A' }))
    expect((await save(customer)).updatedAt).toBeUndefined()
    expect((await save(Object.assign(customer, { name: 'B' }))).updatedAt).toBeInstanceOf(Date)
    expect(await db.orm.em.count(Customer, { updatedAt: customer.updatedAt })).toBe(1)
    await save(Object.assign(customer, { updatedAt: new Date(0) }))
    expect(await db.orm.em.count(Customer, { updatedAt: new Date(0) })).toBe(1)
  })

  test('an edit that is made while a flush is under way is saved by the next', async () => {
    const manager = db.orm.em.fork()
    const user = manager.create(User, { name: 'first' })
    const flushes = [manager.flush(), manager.flush()]
    user.name = 'second'
    await Promise.all(flushes)
    expect(await db.rows('user', 'id, name')).toEqual([{ id: 1, name: 'second' }])
  })

  test('removing a new entity only unschedules it, and persisting a deleted one stores it again', async () => {
    await save(new Tag({ code: 'a', label: 'stored' }))
    const manager = db.orm.em.fork()
    await manager.remove(manager.create(Tag, { code: 'a', label: 'never' })).flush()
    const tag = await manager.findOneOrFail(Tag, 'a')
    await manager.remove(tag).flush()
    expect(await db.rows('tag')).toEqual([])
    await manager.persist(tag).flush()
    expect(await db.rows('tag')).toEqual([{ code: 'a', label: 'stored' }])
    expect(() => manager.persist({ code: 'b' })).toThrow('Expected an entity')
  })

  test.skipIf(db.has('MySQL SQL'))('a row that a trigger keeps from being deleted is an error', async () => {
    await save([new User({ name: 'x' }), new User({ name: 'y' })])
    await db.query(
      db.per(
        `create function spare() returns trigger language plpgsql as 'begin return null; end';
      create trigger spare before delete on "user" for each row when (old.name = 'x') execute function spare()`,
        { SQLite: `create trigger spare before delete on "user" when old.name = 'x' begin select raise(ignore); end` },
      ),
    )
    onTestFinished(() => db.query(db.per('drop function spare cascade', { SQLite: 'drop trigger spare' })))
    for (const ids of [[1], [1, 2]])
      await expect(save(ids.map(id => new User({ id, $forDelete: true })))).rejects.toThrow('still there')
    expect(await db.column('user', 'name')).toEqual(['x', 'y'])
  })

  // A trigger of MySQL can only fail.
  test.skipIf(db.has('MySQL SQL'))('a row that a trigger swallows is an error', async () => {
    await db.query(
      db.per(
        `create function swallow() returns trigger language plpgsql as $$ begin return case when new.name = 'x' then null else new end; end $$;
      create trigger swallow before insert on "user" for each row execute function swallow()`,
        {
          SQLite: `create trigger swallow before insert on "user" when new.name = 'x' begin select raise(ignore); end`,
        },
      ),
    )
    onTestFinished(() => db.query(db.per('drop function swallow cascade', { SQLite: 'drop trigger swallow' })))
    await expect(save([new User({ name: 'x' }), new User({ name: 'y' })])).rejects.toMatchObject({
      code: 'ROW_NOT_WRITTEN',
    })
    expect(await db.rows('user')).toEqual([])
  })

  test('the ORM works with no lifecycle, through RequestContext', async () => {
    await expect(db.orm.em.findAll(User)).rejects.toMatchObject({ code: 'NO_CONTEXT' })
    const request = name =>
      RequestContext.create(db.orm.em, async () => {
        const user = db.orm.em.create(User, { name })
        await db.orm.em.flush()
        expect(em()).toBe(RequestContext.currentRequestContext().em)
        expect(await em().findOne(User, user.id)).toBe(user)
        return em()
      })
    expect(new Set(await Promise.all([request('a'), request('b')])).size).toBe(2)
    expect(RequestContext.getEntityManager()).toBeUndefined()
  })

  test('random edits and markers, over lifecycles that may fail, equal a simple model', async () => {
    const change = fc.record(
      { a: fc.option(fc.nat(3)), b: fc.option(fc.array(fc.nat(1), { maxLength: 1 })) },
      { requiredKeys: [] },
    )
    const way = fc.constantFrom('edit', 'patch', 'copy', 'update', 'upsert', 'delete', 'remove')
    const step = fc.record({ id: fc.integer({ min: 1, max: 6 }), way, change, flush: fc.boolean() })
    const round = fc.record({
      steps: fc.uniqueArray(step, { selector: ({ id }) => id }),
      fails: fc.constantFrom(false, false, true),
    })

    async function play({ id, way, change, flush }, model) {
      const stored = model.get(id)
      const next = { a: null, b: null, id, ...stored, ...structuredClone(change) }
      const marked = stored && (way === 'update' || way === 'upsert')
      if (way === 'delete' || (way === 'remove' && stored)) model.delete(id)
      else
        model.set(id, {
          ...next,
          version:
            (stored?.version ?? 0) +
            Number(
              !stored ||
                JSON.stringify(next) !== JSON.stringify(stored) ||
                (marked && (way === 'update' || Object.keys(change).length > 0)),
            ),
        })

      if (way === 'delete') return new Item({ id, $forDelete: true })
      if (way === 'upsert' || marked)
        return new Item({ id, ...change, [way === 'update' ? '$forUpdate' : '$forUpsert']: true })
      if (!stored) return new Item({ id, ...change })
      const loaded = await em().findOneOrFail(Item, id)
      if (way === 'remove') em().remove(loaded)
      const result = {
        edit: () => Object.assign(loaded, change),
        patch: () => patch(loaded, change),
        copy: () => new Item({ ...loaded, ...change }),
      }[way]?.()
      if (flush) await em().flush()
      return result
    }

    const property = fc.asyncProperty(fc.array(round, { minLength: 3, maxLength: 6 }), async rounds => {
      await db.orm.em.nativeDelete(Item, {})
      let model = new Map()
      for (const { steps, fails } of rounds) {
        const draft = new Map(model)
        const outcome = db.run(async () => {
          $state([])
          for (const step of structuredClone(steps)) $state().push(await play(step, draft))
          if (fails) $state().push(new Account({ id: 1, $forUpdate: true }))
        })
        if (fails) await expect(outcome).rejects.toThrow('Account with id 1')
        else model = await outcome.then(() => draft)
        expect(await db.rows('item')).toEqual([...model.values()].sort((x, y) => x.id - y.id))
      }
    })
    await fc.assert(property, { seed: 2, numRuns: 60 })
  })
})
