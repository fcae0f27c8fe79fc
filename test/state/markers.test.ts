import { em, NotFoundError, OptimisticLockError, patch, ValidationError, wrap } from 'settle-orm'
import { div } from 'ts-fp-di'
import { beforeEach, describe, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, Customer, entities, Seat, Tag, User } from '../support/entities.ts'
import { failure } from '../support/timing.ts'

const $state = div()

onEachDatabase({ entities }, db => {
  const save = (value, options) => db.run(() => $state(value), options)
  const ann = { id: 1, name: 'Ann', email: 'ann@example.com', role: 'admin', settings: { theme: 'dark' } }

  beforeEach(() => save([new User({ ...ann, id: undefined }), new Account({ balance: 10 })]))

  describe('no marker', () => {
    test('inserts a new entity with one statement', async () => {
      expect(await db.statementsOf(() => save(new User({ name: 'Bo' })))).toEqual(['insert'])
      expect((await db.rows('user'))[1]).toEqual({ id: 2, name: 'Bo', email: null, role: 'user', settings: null })
    })

    test('loads a row and changes it with two statements, and writes only the changed column', async () => {
      const rename = async () => void ($state(await em().findOneOrFail(User, 1)).name = 'Anna')
      expect(await db.statementsOf(() => db.run(rename))).toEqual(['select', 'update'])
      expect(db.logged(1)).toContain('set "name" = ? where')
      expect(await db.rows('user')).toEqual([{ ...ann, name: 'Anna' }])
    })

    test('sends nothing for an unchanged entity, or for an empty lifecycle', async () => {
      const touch = async () =>
        Object.assign($state(await em().findOneOrFail(User, 1)), { settings: { theme: 'dark' } })
      expect(await db.statementsOf(() => db.run(touch))).toEqual(['select'])
      expect(await db.statementsOf(() => db.run(() => {}))).toEqual([])
    })

    test('sees an edit inside a JSON value', async () => {
      await db.run(async () => void ((await em().findOneOrFail(User, 1)).settings.theme = 'light'))
      expect(await db.column('user', 'settings')).toEqual([{ theme: 'light' }])
    })

    test('clears a column that is set to undefined on the loaded entity', async () => {
      await db.run(async () => void ((await em().findOneOrFail(User, 1)).email = undefined))
      expect(await db.column('user', 'email')).toEqual([null])
    })

    test('names a required property that has no value', async () => {
      await expect(save(new User({}))).rejects.toThrow('a value for User.name is required')
    })

    test('refuses a changed primary key', async () => {
      const work = async () => void ((await em().findOneOrFail(User, 1)).id = 5)
      expect((await failure(db.run(work))).code).toBe('KEY_CHANGED')
    })
  })

  describe('$forUpdate', () => {
    test('updates by key with no SELECT; undefined leaves a column alone and null clears it', async () => {
      const user = new User({ id: 1, name: undefined, email: null, $forUpdate: true })
      expect(await db.statementsOf(() => save(user))).toEqual(['update'])
      expect(await db.rows('user')).toEqual([{ ...ann, email: null }])
    })

    test('writes different columns for each row in one statement', async () => {
      await save(new User({ name: 'Bo', email: 'bo@example.com' }))
      const changes = [
        new User({ id: 2, email: null, $forUpdate: true }),
        new User({ id: 1, name: 'Anna', $forUpdate: true }),
      ]
      expect(await db.statementsOf(() => save(changes))).toEqual(
        db.per(['begin', 'lock', 'update', 'commit'], { SQLite: ['begin', 'update', 'update', 'commit'] }),
      )
      expect(await db.rows('user', 'id, name, email')).toEqual([
        { id: 1, name: 'Anna', email: ann.email },
        { id: 2, name: 'Bo', email: null },
      ])
    })

    test('fails for a missing row, and undoes the rest', async () => {
      const changes = [1, 9].map(id => new User({ id, name: 'X', $forUpdate: true }))
      const error = await failure(save(changes))
      expect(error).toBeInstanceOf(NotFoundError)
      expect(error.message).toContain('User with id 9')
      expect(await db.rows('user')).toEqual([ann])
      await expect(save(new User({ id: 9, $forUpdate: true }))).rejects.toThrow(NotFoundError)
    })

    test('passes over a missing row if asked to, and never inserts it later', async () => {
      const changes = [1, 9].map(id => new User({ id, name: 'X', $forUpdate: true }))
      await save(changes, { missingRows: 'ignore' })
      await save(changes)
      expect(await db.column('user', 'name')).toEqual(['X'])
    })

    test('always raises OptimisticLockError for a missing versioned row', async () => {
      const account = new Account({ id: 9, balance: 1, $forUpdate: true })
      await expect(save(account, { missingRows: 'ignore' })).rejects.toThrow(OptimisticLockError)
    })

    test('checks a version when given, and always raises it', async () => {
      expect((await save(new Account({ id: 1, balance: 1, $forUpdate: true }))).version).toBe(2)
      await expect(save(new Account({ id: 1, balance: 2, version: 1, $forUpdate: true }))).rejects.toThrow(
        OptimisticLockError,
      )
      expect((await save(new Account({ id: 1, version: 2, $forUpdate: true }))).version).toBe(3)
      expect(await db.rows('account')).toEqual([{ id: 1, balance: 1, version: 3 }])
    })

    test('needs a primary key that the caller gave', async () => {
      await expect(save(new User({ name: 'X', $forUpdate: true }))).rejects.toThrow(
        'Cannot update User: $forUpdate needs a primary key, and "id" is undefined. Set it, or use $forUpsert.',
      )
      const customer = Object.assign(new Customer({ name: 'X' }), { $forUpdate: true })
      expect((await failure(save(customer, { missingRows: 'ignore' }))).code).toBe('KEY_MISSING')
    })

    test('writes a given value even if the loaded row seemed to have it', async () => {
      await db.run(async () => {
        await em().findOneOrFail(User, 1)
        await em().execute(`update "user" set name = 'Other'`)
        $state(new User({ id: 1, name: 'Ann', $forUpdate: true }))
      })
      expect(await db.rows('user')).toEqual([ann])
    })

    test('works with a composite key', async () => {
      await save([1, 2].flatMap(number => ['a', 'b'].map(row => new Seat({ row, number }))))
      await save([
        new Seat({ row: 'a', number: 2, holder: 'X', $forUpdate: true }),
        new Seat({ row: 'b', number: 1, holder: 'Y', $forUpdate: true }),
      ])
      expect(
        await db.query('select "row" || number || holder as it from seat where holder is not null order by 1'),
      ).toEqual([{ it: 'a2X' }, { it: 'b1Y' }])
    })
  })

  describe('$forDelete', () => {
    test('deletes by key, loaded or not', async () => {
      expect(await db.statementsOf(() => save(new User({ id: 1, $forDelete: true })))).toEqual(['delete'])
      await db.run(async () => void ((await em().findOneOrFail(Account, 1)).$forDelete = true))
      expect([await db.rows('user'), await db.rows('account')]).toEqual([[], []])
    })

    test('minds a row that is already gone only if a version was given', async () => {
      await save([new User({ id: 9, $forDelete: true }), new Account({ id: 9, $forDelete: true })])
      await expect(save(new Account({ id: 9, version: 1, $forDelete: true }))).rejects.toThrow(OptimisticLockError)
      await expect(save(new Account({ id: 1, version: 7, $forDelete: true }))).rejects.toThrow(OptimisticLockError)
      expect(await db.rows('account')).toHaveLength(1)
    })

    test('drops a new entity that has no key, for good', async () => {
      const dropped = [new User({ name: 'X', $forDelete: true }), new Customer({ name: 'X', $forDelete: true })]
      expect(await db.statementsOf(() => save(dropped))).toEqual([])
      expect(await db.statementsOf(() => save(dropped))).toEqual([])
    })

    test('does not bring back a deleted entity that is still in state', async () => {
      const user = await db.run(async () => {
        const loaded = $state(await em().findOneOrFail(User, 1))
        await em().remove(loaded).flush()
        return loaded
      })
      await save(user)
      expect(await db.rows('user')).toEqual([])
    })

    test('refuses half of a composite key', async () => {
      expect((await failure(save(new Seat({ row: 'a', $forDelete: true })))).code).toBe('KEY_MISSING')
    })

    test('frees a unique value for a new row in the same flush', async () => {
      await save([new User({ name: 'New', email: ann.email }), new User({ id: 1, $forDelete: true })])
      expect(await db.column('user', 'name')).toEqual(['New'])
    })

    test('lets a new entity replace a row with the same primary key', async () => {
      await save(new Tag({ code: 'a', label: 'first' }))
      await save([new Tag({ code: 'a', label: 'second' }), new Tag({ code: 'a', $forDelete: true })])
      expect(await db.rows('tag')).toEqual([{ code: 'a', label: 'second' }])
      await db.run(async () => {
        em().remove(await em().findOneOrFail(Tag, 'a'))
        $state(new Tag({ code: 'a', label: 'third' }))
      })
      expect(await db.rows('tag')).toEqual([{ code: 'a', label: 'third' }])
    })

    test('asks, where an object could be a copy of the deleted row or its replacement', async () => {
      await save(new Tag({ code: 'a', label: 'first' }))
      const work = async () => {
        const old = await em().findOneOrFail(Tag, 'a')
        $state([new Tag({ code: 'a', label: 'second' }), patch(old, { $forDelete: true })])
      }
      await expect(db.run(work)).rejects.toThrow('a changed copy or a replacement')
    })
  })

  describe('every marker', () => {
    test('$noPersist writes nothing, even for an entity that was loaded and changed', async () => {
      const work = async () => {
        wrap(await em().findOneOrFail(User, 1)).assign({ name: 'X', $noPersist: true })
        $state(new User({ name: 'Y', $noPersist: true }))
      }
      expect(await db.statementsOf(() => db.run(work))).toEqual(['select'])
    })

    test('counts only when it is true', async () => {
      await save(new User({ name: 'Bo', $noPersist: 'true', $forDelete: 1, $forUpdate: {}, $forUpsert: false }))
      expect(await db.column('user', 'name')).toEqual(['Ann', 'Bo'])
    })

    test('has its precedence', async () => {
      const all = { id: 1, name: 'X', $forUpsert: true, $forUpdate: true, $forDelete: true, $noPersist: true }
      expect(await db.statementsOf(() => save(new User(all)))).toEqual([])
      expect(await db.statementsOf(() => save(new User({ ...all, $noPersist: false, $forDelete: false })))).toEqual([
        'update',
      ])
      expect(await db.statementsOf(() => save(new User({ ...all, $noPersist: false })))).toEqual(['delete'])
    })

    test('is never serialized; the write markers are cleared by the commit and only by it', async () => {
      const user = new User({ id: 1, name: 'X', $forUpdate: true, $forUpsert: true })
      const kept = new User({ name: 'Y', $noPersist: true })
      expect(JSON.stringify([user, kept])).not.toContain('$')
      await expect(save([user, new Account({ id: 1, version: 9, $forUpdate: true })])).rejects.toThrow(ValidationError)
      expect(user.$forUpdate).toBe(true)
      await save([user, kept])
      expect([user.$forUpdate, user.$forUpsert, kept.$noPersist]).toEqual([undefined, undefined, true])
    })
  })

  describe('values that the caller did not give', () => {
    test.each(['$forUpdate', '$forUpsert'])('never overwrite stored ones under %s', async marker => {
      const stored = await save(new Customer({ name: 'C', labels: ['vip'], plan: 'pro', createdAt: new Date(0) }))
      const late = Object.assign(new Customer({ id: stored.id, name: 'D' }), { [marker]: true })
      await save([new User({ id: 1, name: 'X', [marker]: true }), late])
      await db.run(() => void em().create(Customer, { id: stored.id, city: 'Oslo', [marker]: true }))
      await save(late)
      expect(await db.column('user', 'role')).toEqual(['admin'])
      expect(await db.orm.em.fork().findOne(Customer, stored.id)).toMatchObject({
        name: 'D',
        city: 'Oslo',
        labels: ['vip'],
        plan: 'pro',
        createdAt: new Date(0),
      })
    })

    test.each([
      ['the constructor', () => new User({ id: 1, role: 'user', $forUpsert: true })],
      ['assign', () => wrap(new User({ id: 1, $forUpsert: true })).assign({ role: 'user' })],
      ['patch', () => patch(new User({ id: 1, $forUpsert: true }), { role: 'user' })],
      ['assignment', () => Object.assign(new User({ id: 1, $forUpdate: true }), { role: 'user' })],
    ])('are written once %s gives them, even if equal to the initialiser', async (_, make) => {
      await save(make())
      expect(await db.column('user', 'role')).toEqual(['user'])
    })

    test('are written once they are edited in place', async () => {
      const { id } = await save(new Customer({ name: 'C' }))
      const customer = new Customer({ id, $forUpdate: true })
      customer.labels.push('vip')
      await save(customer)
      expect(await db.column('customer', 'labels')).toEqual([['vip']])
    })

    test('stay out of a copy of a marked entity', async () => {
      const marked = new User({ id: 1, $forUpdate: true })
      await save(new User({ ...marked, name: 'X' }))
      await save(patch(new User({ id: 1, $forUpsert: true }), { name: 'Y' }))
      expect(await db.rows('user')).toEqual([{ ...ann, name: 'Y' }])
    })
  })
})
