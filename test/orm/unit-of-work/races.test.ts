import {
  DeadlockException,
  defineEntity,
  em,
  LockMode,
  LockWaitTimeoutException,
  OptimisticLockError,
  p,
} from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account, Customer, entities, Tag, User } from '../../support/entities.ts'
import { barrier, failure } from '../../support/timing.ts'

const Login = defineEntity({
  name: 'Login',
  properties: { id: p.integer().primary(), email: p.string().unique(), n: p.integer() },
}).class
const $state = div()
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)))

onEachDatabase({ entities: [...entities, Login], needs: 'several connections' }, db => {
  const save = value => db.run(() => $state(value))

  test('racing upserts all succeed, and end with one row', async () => {
    const customers = await times(20, n => save(new Customer({ email: 'a', name: `${n}`, $forUpsert: true })))
    const rows = await db.rows('customer', 'id')
    expect(rows).toHaveLength(1)
    expect(customers.map(({ id }) => ({ id }))).toEqual(Array(20).fill(rows[0]))
  })

  test('racing batches of upserts of new rows all succeed', async () => {
    for (let round = 0; round < 8; round++) {
      const customer = n => new Customer({ email: `${round}.${n % 5}`, name: 'N', $forUpsert: true })
      const saved = (await times(8, n => save([n, n + 3, n + 1].map(customer)))).flat()
      const rows = await db.rows('customer', 'id, email')
      expect(rows).toEqual(expect.arrayContaining(saved.map(({ id, email }) => ({ id, email }))))
      expect(rows).toHaveLength(5 * (round + 1))
    }
  })

  test('racing upserts succeed when they also share a second unique key', async () => {
    // Indexes are filled oldest first, so a slow one holds each racer after it has found no conflict.
    if (db.has('PostgreSQL SQL'))
      await db.query(`create function slow(int) returns int immutable language plpgsql
        as 'begin perform pg_sleep(0.01); return $1; end';
      create index slow on login (slow(id));
      alter table login drop constraint login_pkey, drop constraint login_email_unique;
      alter table login add primary key (id), add unique (email)`)
    for (let id = 1; id <= 10; id++) {
      await times(8, n =>
        save([new Login({ id, email: `${id}`, n, $forUpsert: true }), n % 2 ? new User({ name: 'x' }) : []]),
      )
    }
    expect(await db.orm.em.count(Login)).toBe(10)
  })

  test('of two writers of versioned rows 3, 1 and 2 exactly one wins, and versions land on the right entities', async () => {
    await db.query('insert into account (balance, version) values (0, 10), (0, 20), (0, 30)')
    const loaded = barrier(2)
    const writer = balance =>
      db.run(async () => {
        const accounts = []
        for (const id of [3, 1, 2]) accounts.push(Object.assign(await em().findOneOrFail(Account, id), { balance }))
        await loaded()
        return accounts
      })
    const [won, lost] = (await Promise.allSettled([writer(1), writer(2)])).sort((a, b) =>
      a.status.localeCompare(b.status),
    )
    expect(lost.reason).toBeInstanceOf(OptimisticLockError)
    expect(won.value.map(account => account.version)).toEqual([31, 11, 21])
    expect(await db.column('account', 'balance')).toEqual(Array(3).fill(won.value[0].balance))
  })

  test('lifecycles that change the same rows in opposite orders and different ways never deadlock', async () => {
    const ids = Array.from({ length: 40 }, (_, n) => n + 1)
    await save(ids.map(id => new User({ name: 'x', email: `${99 - id}` })))
    const ways = [
      id => new User({ id, name: 'update', $forUpdate: true }),
      id => new User({ id, [id % 2 ? 'name' : 'role']: 'mixed', $forUpdate: true }),
      id => new User({ email: `${99 - id}`, name: 'upsert', $forUpsert: true }),
      id => new User({ id, name: 'both', [id % 2 ? '$forUpdate' : '$forUpsert']: true }),
    ]
    for (let round = 0; round < 10; round++) {
      await times(8, n => {
        const order = n < 4 ? ids : ids.toReversed()
        return save([
          order.map(ways[n % 4]),
          order.map(id => new Tag({ code: `${round} ${id}`, label: `${n}`, $forUpsert: true })),
        ])
      })
    }
    expect([await db.orm.em.count(User), await db.orm.em.count(Tag)]).toEqual([40, 400])
  })

  test('a deadlock of the caller’s own making is typed, and is retried', async () => {
    await save([new Account({ balance: 0 }), new Account({ balance: 0 })])
    const cross = options => {
      const halfway = barrier(2)
      const work = ids => async () => {
        for (const id of ids)
          await em().execute('update account set balance = balance + 1 where id = ?', [id]).then(halfway)
      }
      return Promise.allSettled([db.run(work([1, 2]), options), db.run(work([2, 1]), options)])
    }
    expect((await cross()).flatMap(result => result.reason ?? [])).toEqual([expect.any(DeadlockException)])
    await cross({ retry: 2 })
    expect(await db.column('account', 'balance')).toEqual([3, 3])
  })

  test.each([
    ['an optimistic lock with retry', Account, 'balance', { retry: 30 }],
    ['serializable with retry', Login, 'n', { retry: 30, isolationLevel: 'serializable' }],
    ['a pessimistic lock', Login, 'n', {}, { lockMode: LockMode.PESSIMISTIC_WRITE }],
  ])('no increment is lost under %s', async (_, Class, property, options, findOptions) => {
    await save(new Class({ id: 1, email: 'a', [property]: 0 }))
    const increment = async () => {
      await em().findOneOrFail(Class, 1)
      ;(await em().findOneOrFail(Class, 1, findOptions))[property]++
    }
    await times(10, () => db.run(increment, options))
    expect((await db.orm.em.fork().findOne(Class, 1))[property]).toBe(10)
  })

  test('a locked row can be skipped, or make the query fail at once', async () => {
    await save([new Account({ balance: 0 }), new Account({ balance: 0 })])
    const beside = lockMode => db.run(() => em().findAll(Account, { lockMode }), { independent: true })
    await db.run(async () => {
      await em().findOne(Account, 1, { lockMode: LockMode.PESSIMISTIC_WRITE })
      expect(await beside(LockMode.PESSIMISTIC_PARTIAL_WRITE)).toMatchObject([{ id: 2 }])
      expect(await failure(beside(LockMode.PESSIMISTIC_READ_OR_FAIL))).toBeInstanceOf(LockWaitTimeoutException)
    })
  })
})
