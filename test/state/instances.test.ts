import {
  ConflictingWritesError,
  em,
  onPersist,
  OptimisticLockError,
  patch,
  UniqueConstraintViolationException,
} from 'settle-orm'
import { div } from 'ts-fp-di'
import { beforeEach, describe, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, Customer, entities, Tag, User } from '../support/entities.ts'
import { failure, signal } from '../support/timing.ts'

const $state = div()

onEachDatabase({ entities }, db => {
  const save = value => db.run(() => $state(value))
  const withUser = work => db.run(async () => work(await em().findOneOrFail(User, 1)))
  const withAccount = work => db.run(async () => work(await em().findOneOrFail(Account, 1)))
  const ann = { id: 1, name: 'Ann', email: 'a', role: 'admin', settings: { theme: 'dark' } }

  beforeEach(() => save([new User({ ...ann, id: undefined }), new Account({ balance: 10 })]))

  describe('immutable state', () => {
    test.each([
      ['a spread into the constructor', user => new User({ ...user, name: 'Anna' })],
      ['patch', user => patch(user, { name: 'Anna', email: undefined })],
      ['a new instance with only the key', user => new User({ id: user.id, name: 'Anna' })],
      [
        'an instance made without the constructor',
        user => Object.assign(Object.create(User.prototype), user, { name: 'Anna' }),
      ],
    ])('%s updates the loaded row, and leaves the original as it is', async (_, copy) => {
      let original
      const statements = await db.statementsOf(() => withUser(user => $state(copy((original = user)))))
      expect(statements).toEqual(['select', 'update'])
      expect(db.logged(1)).toContain('set "name" = ? where')
      expect(await db.rows('user')).toEqual([{ ...ann, name: 'Anna' }])
      expect({ ...original }).toEqual(ann)
    })

    test('an unchanged copy costs nothing, and a bare spread is only data', async () => {
      const work = user => $state([patch(user, {}), new User({ ...user }), { ...user, name: 'X' }])
      expect(await db.statementsOf(() => withUser(work))).toEqual(['select'])
    })

    test('a patch shares no mutable value with its original', async () => {
      await withUser(user => {
        $state(patch(user, {})).settings.theme = 'light'
        expect(user.settings.theme).toBe('dark')
      })
      expect(await db.column('user', 'settings')).toEqual([{ theme: 'light' }])
    })

    test('a copy with another key, or none, is a new row', async () => {
      await withUser(user =>
        $state([new User({ ...user, id: undefined, email: 'b' }), patch(user, { id: 7, email: 'c' })]),
      )
      expect(await db.rows('user')).toEqual([ann, { ...ann, id: 2, email: 'b' }, { ...ann, id: 7, email: 'c' }])
    })

    test('several instances of one row are merged into one update', async () => {
      const copies = await withAccount(account =>
        $state([patch(account, { balance: 5 }), patch(account, { balance: 5 })]),
      )
      expect(copies.map(copy => copy.version)).toEqual([2, 2])
      await withUser(user => {
        $state([patch(user, { name: 'Anna' }), new User({ ...user, email: 'b' })])
        user.role = 'owner'
      })
      expect(await db.rows('user')).toEqual([{ ...ann, name: 'Anna', email: 'b', role: 'owner' }])
    })

    test('instances that disagree are an error that names entity, key and column', async () => {
      const error = await failure(withUser(user => $state([patch(user, { name: 'A' }), patch(user, { name: 'B' })])))
      expect(error).toBeInstanceOf(ConflictingWritesError)
      expect(error.message).toMatch(/User with id 1.*"name"/)
      expect(await db.rows('user')).toEqual([ann])
    })

    test('new instances with one key are one insert', async () => {
      await save([new User({ id: 5, name: 'Bo' }), new User({ id: 5, role: 'admin' })])
      expect((await db.rows('user', 'id, name, role'))[1]).toEqual({ id: 5, name: 'Bo', role: 'admin' })
    })

    test('a delete wins over the changes of a copy', async () => {
      await withUser(user => $state([new User({ ...user, name: 'X' }), patch(user, { $forDelete: true })]))
      expect(await db.rows('user')).toEqual([])
    })

    test.each([
      ['patch', (entity, data) => patch(entity, data)],
      ['the constructor', (entity, data) => new entity.constructor({ ...entity, ...data })],
    ])('a copy that %s made before a flush does not undo that flush', async (_, copy) => {
      await db.run(async () => {
        const [user, account] = [await em().findOneOrFail(User, 1), await em().findOneOrFail(Account, 1)]
        $state([copy(user, { email: 'b' }), copy(account, { balance: 30 })])
        user.name = 'Anna'
        account.balance = 20
        await em().flush()
      })
      expect(await db.rows('user')).toEqual([{ ...ann, name: 'Anna', email: 'b' }])
      expect(await db.rows('account')).toEqual([{ id: 1, balance: 30, version: 3 }])
    })

    test.each([false, true])(
      'a patch of an entity from em().create is the same row (flush between: %s)',
      async flushes => {
        const [user, customer] = await db.run(async () => {
          $state(
            [em().create(User, { name: 'Bo' }), em().create(Customer, { name: 'Bo' })].map(made =>
              patch(made, { name: 'Bob' }),
            ),
          )
          if (flushes) await em().flush()
          return $state()
        })
        expect(await db.column('user', 'name')).toEqual(['Ann', 'Bob'])
        expect(await db.rows('customer', 'id, name')).toEqual([{ id: customer.id, name: 'Bob' }])
        expect(user.id).toBe(2)
      },
    )

    test('a lookup after the commit shows what a copy wrote', async () => {
      let seen
      await withUser(user => {
        $state(patch(user, { name: 'Anna' }))
        onPersist(async () => (seen = (await em().findOneOrFail(User, 1)).name))
      })
      expect(seen).toBe('Anna')
    })
  })

  describe('an entity from an earlier lifecycle', () => {
    test('stands for its row, and is never inserted again', async () => {
      const [saved, loaded] = [await save(new User({ name: 'Bo' })), await withUser(user => user)]
      expect(await db.statementsOf(() => save([saved, loaded]))).toEqual([])
      saved.name = 'Bob'
      await save([saved, patch(loaded, { name: 'Anna' })])
      expect(await db.column('user', 'name')).toEqual(['Anna', 'Bob'])
    })

    test('is checked against the version that it was read at', async () => {
      const old = await withAccount(account => account)
      await withAccount(account => $state(patch(account, { balance: 20 })))
      await expect(withAccount(() => $state(patch(old, { balance: 0 })))).rejects.toThrow(OptimisticLockError)
    })

    test('keeps its changes unsaved if its lifecycle failed', async () => {
      const user = await withUser(loaded => loaded)
      user.name = 'Anna'
      const work = async () => {
        await em().persist(user).flush()
        throw new Error('no')
      }
      await expect(db.run(work)).rejects.toThrow('no')
      await save(user)
      expect(await db.column('user', 'name')).toEqual(['Anna'])
    })

    test('is refused while another lifecycle has an uncommitted write of that very object', async () => {
      const [user, flushed, finish] = [new User({ name: 'Bo' }), signal(), signal()]
      const first = db.run(async () => {
        await em().persist(user).flush()
        flushed.fire()
        await finish
      })
      await flushed
      await expect(save(user)).rejects.toThrow('being saved by another transaction')
      finish.fire()
      await first
      expect(await db.column('user', 'name')).toEqual(['Ann', 'Bo'])
    })
  })

  describe('generated values', () => {
    test('are on the very objects in state after the commit', async () => {
      const [account, customer] = [new Account({ balance: 1 }), new Customer({ name: 'C' })]
      await save({ account, list: [customer] })
      expect(account).toMatchObject({ id: 2, version: 1 })
      expect(customer).toMatchObject({ plan: 'free', createdAt: expect.any(Date) })
    })

    test('are not there after a failure, even if an earlier flush had set them', async () => {
      const [account, customer, early] = [
        new Account({ balance: 1 }),
        new Customer({ name: 'C' }),
        new User({ name: 'E' }),
      ]
      let loaded
      const work = async () => {
        loaded = Object.assign(await em().findOneOrFail(Account, 1), { balance: 3 })
        await em().persist(early).flush()
        expect([early.id, loaded.version]).toEqual([2, 2])
        $state([account, customer, new User({ name: 'twin', email: 'a' })])
      }
      await expect(db.run(work)).rejects.toThrow(UniqueConstraintViolationException)
      expect([early.id, account.id, account.version, customer.createdAt, customer.plan]).toEqual(
        Array(5).fill(undefined),
      )
      expect(loaded.version).toBe(1)

      await save([early, loaded])
      expect(await db.column('user', 'name')).toEqual(['Ann', 'E'])
      expect(await db.column('account', 'balance')).toEqual([3])
    })

    test.each([
      ['a key', () => new User({ name: 'X' })],
      ['a default', () => new Customer({ name: 'X' })],
      ['a version', () => new Account({ id: 1, balance: 1, $forUpdate: true })],
      ['stored values', () => new User({ email: 'a', name: 'X', $forUpsert: true })],
    ])('a frozen entity that needs %s is refused before any write', async (_, make) => {
      const work = async () =>
        expect((await failure(save([new Tag({ code: 'a', label: 'a' }), Object.freeze(make())]))).code).toBe(
          'FROZEN_ENTITY',
        )
      expect(await db.statementsOf(work)).toEqual([])
    })

    test('a frozen entity that needs none is saved, once', async () => {
      const frozen = [new Tag({ code: 'a', label: 'a' }), new User({ id: 1, name: 'X', $forUpdate: true })].map(
        Object.freeze,
      )
      await save(frozen)
      expect(await db.statementsOf(() => save([frozen, patch(frozen[1], {})]))).toEqual([])
      await withAccount(account => $state(patch(Object.freeze(account), { balance: 1 })))
      expect([await db.column('user', 'name'), await db.column('account', 'balance')]).toEqual([['X'], [1]])
    })
  })
})
