import { ConflictingWritesError, em, OptimisticLockError, UniqueConstraintViolationException } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, Customer, entities, Seat, Tag, User } from '../support/entities.ts'
import { failure } from '../support/timing.ts'

const $state = div()
const upsert = (Class, data) => new Class({ ...data, $forUpsert: true })

onEachDatabase({ entities }, db => {
  const save = value => db.run(() => $state(value))

  test('inserts or updates by primary key, with one statement where there is ON CONFLICT', async () => {
    const sent = verb =>
      db.per(['insert'], { MySQL: ['begin', 'select', verb, ...(verb === 'update' ? ['select'] : []), 'commit'] })
    expect(await db.statementsOf(() => save(upsert(Tag, { code: 'a', label: 'one' })))).toEqual(sent('insert'))
    expect(await db.statementsOf(() => save(upsert(Tag, { code: 'a', label: 'two' })))).toEqual(sent('update'))
    expect(await db.rows('tag')).toEqual([{ code: 'a', label: 'two' }])
  })

  test('uses a unique key when no primary key is given, and ends with the stored values', async () => {
    await save(new User({ name: 'Ann', email: 'a', role: 'admin', settings: [1] }))
    const user = await save(upsert(User, { email: 'a', name: 'Anna' }))
    expect(user).toEqual(new User({ id: 1, name: 'Anna', email: 'a', role: 'admin', settings: [1] }))
  })

  test('inserts when it has no key', async () => {
    const users = await save([upsert(User, { name: 'A' }), upsert(User, { name: 'B', email: null })])
    expect(users.map(({ id, email }) => [id, email])).toEqual([
      [1, null],
      [2, null],
    ])
  })

  test('keeps the stored uuid and creation time, and gives them to the entity', async () => {
    const first = await save(upsert(Customer, { email: 'a', name: 'Ann', createdAt: new Date(0) }))
    expect(first.updatedAt).toBeNull()
    const second = await save(upsert(Customer, { email: 'a', name: 'Anna' }))
    expect(second).toMatchObject({ id: first.id, createdAt: new Date(0), name: 'Anna', updatedAt: expect.any(Date) })
    expect(await db.rows('customer', 'id')).toEqual([{ id: first.id }])
  })

  test('gives a new row the uuid that the entity made', async () => {
    const customer = upsert(Customer, { email: 'a', name: 'Ann' })
    const { id } = customer
    await save(customer)
    expect(await db.rows('customer', 'id, plan')).toEqual([{ id, plan: 'free' }])
  })

  test('changes some columns of a row even when a required one is left out', async () => {
    const stored = await save(new Customer({ email: 'a', name: 'Ann', labels: ['vip'] }))
    const changed = await save(upsert(Customer, { email: 'a', city: 'Oslo' }))
    expect(changed).toMatchObject({
      id: stored.id,
      name: 'Ann',
      city: 'Oslo',
      labels: ['vip'],
      createdAt: stored.createdAt,
    })
    await expect(save(upsert(Customer, { email: 'b', city: 'Oslo' }))).rejects.toThrow('Customer.name is required')
    expect(await db.rows('customer', 'name, city')).toEqual([{ name: 'Ann', city: 'Oslo' }])
  })

  test('gives every entity its own row when a batch mixes new, existing and untouched rows', async () => {
    await save(['d', 'b', 'f'].map(email => new User({ email, name: `old ${email}` })))
    const batch = [...'fedcba'].map(email => upsert(User, { email, name: email === 'b' ? undefined : `new ${email}` }))
    await save(batch)
    const rows = await db.query('select id, email, name from "user" order by email desc')
    expect(batch.map(({ id, email, name }) => ({ id, email, name }))).toEqual(rows)
    expect(rows.map(row => row.name)).toEqual(['new f', 'new e', 'new d', 'new c', 'old b', 'new a'])
  })

  test('does not take more statements for more rows, whatever their shapes', async () => {
    const batch = size =>
      Array.from({ length: size }, (_, n) =>
        upsert(Customer, { email: `${n}`, name: 'N', city: n % 2 ? 'Oslo' : undefined }),
      )
    const sent = await db.statementsOf(() => save(batch(2000)))
    if (db.has('MySQL SQL')) expect(sent.length).toBeLessThan(30)
    else expect(sent).toEqual(['begin', ...db.lock, 'insert', 'insert', 'commit'])
    expect(await db.query('select count(*)::int as total, count(city)::int as cities from customer')).toEqual([
      { total: 2000, cities: 1000 },
    ])
  })

  test('merges two entities with one key, and never those with NULL keys', async () => {
    const batch = await save([
      upsert(Customer, { email: 'a', name: 'Ann' }),
      upsert(Customer, { email: 'a', city: 'Oslo' }),
      upsert(Customer, { email: null, name: 'X' }),
      upsert(Customer, { email: null, name: 'X' }),
    ])
    expect(batch[1]).toEqual(batch[0])
    expect(batch[0]).toMatchObject({ name: 'Ann', city: 'Oslo' })
    expect(await db.rows('customer')).toHaveLength(3)
    await expect(save(['A', 'B'].map(name => upsert(Customer, { email: 'a', name })))).rejects.toThrow(
      ConflictingWritesError,
    )
  })

  test('notices when it and a loaded entity change one column of a row differently', async () => {
    await save(new User({ email: 'a', name: 'Ann' }))
    const work = change => async () => {
      Object.assign(await em().findOneOrFail(User, 1), change)
      $state(upsert(User, { email: 'a', name: 'Upserted' }))
    }
    await expect(db.run(work({ name: 'Edited' }))).rejects.toThrow(ConflictingWritesError)
    expect(await db.column('user', 'name')).toEqual(['Ann'])
    await db.run(work({ role: 'admin' }))
    expect(await db.rows('user', 'name, role')).toEqual([{ name: 'Upserted', role: 'admin' }])
  })

  test('raises a version, and checks one that is given', async () => {
    expect((await save(upsert(Account, { id: 1, balance: 1 }))).version).toBe(1)
    expect((await save(upsert(Account, { id: 1, balance: 2 }))).version).toBe(2)
    const stale = [
      upsert(Account, { id: 1, balance: 3, version: 1 }),
      upsert(Account, { id: 2, balance: 3, version: 1 }),
    ]
    const error = await failure(save(stale))
    expect(error).toBeInstanceOf(OptimisticLockError)
    expect(error.message).toContain('id 1')
    expect(await db.rows('account')).toEqual([{ id: 1, balance: 2, version: 2 }])
  })

  test('works with a composite key, and with nothing but the key', async () => {
    await save(new Seat({ row: 'a', number: 1, holder: 'Ann' }))
    const seats = await save([2, 1].map(number => upsert(Seat, { row: 'a', number })))
    expect(seats.map(seat => seat.holder)).toEqual([null, 'Ann'])
  })

  test('fails on another unique key that a different row holds', async () => {
    await save([new User({ name: 'A', email: 'a' }), new User({ name: 'B', email: 'b' })])
    const clash = () => upsert(User, { id: 2, name: 'B', email: 'a' })
    await expect(save(clash())).rejects.toThrow(UniqueConstraintViolationException)
    await expect(save([clash(), new Tag({ code: 'a', label: 'a' })])).rejects.toThrow(
      UniqueConstraintViolationException,
    )
    expect(await db.column('user', 'email')).toEqual(['a', 'b'])
  })

  test('em().upsert writes at once, and returns the loaded entity if there is one', async () => {
    await save(new User({ name: 'Ann', email: 'a' }))
    await db.run(async () => {
      const loaded = await em().findOneOrFail(User, 1)
      expect(await em().upsert(User, { email: 'a', name: 'Anna' })).toBe(loaded)
      expect(loaded.name).toBe('Anna')
      expect(await em().upsert(User, { email: 'b', name: 'Bo' })).toMatchObject({
        id: expect.any(Number),
        role: 'user',
      })
    })
    expect(await db.column('user', 'name')).toEqual(['Anna', 'Bo'])
  })
})
