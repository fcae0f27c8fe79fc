import {
  defineEntity,
  em,
  EntityRepository,
  FlushMode,
  LockMode,
  LockWaitTimeoutException,
  NotFoundError,
  OptimisticLockError,
  p,
  patch,
} from 'settle-orm'
import { describe, expect, test, vi } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, Customer, entities, User } from '../support/entities.ts'
import { Author, Book, library, SHELF } from '../support/library.ts'
import { failure } from '../support/timing.ts'

class JobRepository extends EntityRepository {
  open() {
    return this.find({ done: false })
  }
}
const Job = defineEntity({
  name: 'Job',
  repository: () => JobRepository,
  properties: {
    id: p.integer().primary(),
    done: p.boolean(),
    at: p.datetime().nullable(),
    data: p.json().nullable(),
    steps: p.integer().array().nullable(),
  },
}).class

const config = {
  entities: [...entities, ...library, Job],
  seed: `${SHELF}; insert into account (balance) values (10), (20); insert into "user" (name, email, role) values ('Ann', 'a', 'admin')`,
}

onEachDatabase(config, db => {
  const balances = () => db.column('account', 'balance')

  test('refresh drops unsaved changes, of loaded collections too', async () => {
    await db.run(async () => {
      const book = await em().findOneOrFail(Book, 1, { populate: ['genres', 'author.books'] })
      const { author } = book
      Object.assign(book, { title: 'edit', author: null }).genres.removeAll()
      await em().execute('update book set year = 1')
      await em().refresh(book)
      expect([book.title, book.year, book.author, book.genres.length, author.books.length]).toEqual([
        'A1',
        1,
        author,
        2,
        2,
      ])
      await expect(em().refreshOrFail(em().getReference(Book, 9))).rejects.toThrow(NotFoundError)
      db.log.length = 0
    })
    expect(db.log).toHaveLength(1)
  })

  test('merge takes data as stored, and then saves only what changes', async () => {
    await db.run(() => {
      const book = em().merge(Book, {
        id: 1,
        title: 'not checked',
        author: { id: 1, name: 'neither' },
        genres: ['sea'],
      })
      expect(em().merge(Book, { id: 1, title: 'ignored' })).toBe(book)
      book.year = 5
      expect(() => em().merge(new Book({ title: 'x' }))).toThrow('no primary key')
    })
    expect([db.log.length, await db.lines('select title, year from book where id = 1')]).toEqual([1, ['A1 5']])
  })

  test('map makes an entity of a raw row', async () => {
    const data = { done: true, at: new Date(1), data: 'text', steps: [1, null] }
    await db.save(() => new Job(data))
    await db.run(async () => {
      const job = em().map(Job, await em().execute('select * from job', [], 'get'))
      expect({ ...job }).toEqual({ id: 1, ...data })
      em().map(Book, { id: 3, author_id: 2 }).title = 'mapped'
    })
    expect(await db.lines('select * from book where id = 3')).toEqual(['3 mapped 1999 2 1'])
  })

  test('insert and insertMany write at once, return keys, and flush nothing else', async () => {
    const manager = db.orm.em.fork()
    const author = Object.assign(await manager.findOneOrFail(Author, 1), { name: 'unsaved' })
    expect(
      await manager.insertMany(Book, [
        { title: 'x', author },
        { title: 'y', author: 2, genres: ['sea'] },
      ]),
    ).toEqual([4, 5])
    expect(await db.orm.em.insert(Customer, { name: 'c' })).toMatch(/^[\da-f-]{36}$/)
    expect([(await db.column('author', 'name'))[0], await db.column('book', 'author_id')]).toEqual([
      'Ann',
      [1, 1, 2, 1, 2],
    ])
    await failure(manager.insert(Book, { id: 1, title: 'taken', author }))
    await manager.flush()
    expect(await db.column('book', 'id')).toHaveLength(5)
  })

  describe('upsertMany', () => {
    const upsert = options =>
      db.run(() =>
        em().upsertMany(
          User,
          [
            { email: 'b', name: 'Bo' },
            { email: 'a', name: 'new', role: 'guest' },
          ],
          options,
        ),
      )

    test.each([
      [{}, 'new guest'],
      [{ onConflictAction: 'ignore' }, 'Ann admin'],
      [{ onConflictMergeFields: ['name'] }, 'new admin'],
      [{ onConflictExcludeFields: ['name'] }, 'Ann guest'],
      [{ onConflictWhere: { role: 'user' } }, 'Ann admin'],
      [{ onConflictWhere: { role: 'admin' }, onConflictFields: ['email'] }, 'new guest'],
    ])('with %j gives each entity its own row', async (options, stored) => {
      const [bo, ann] = await upsert(options)
      expect([ann.id, `${ann.name} ${ann.role}`]).toEqual([1, stored])
      expect(await db.lines('select id, name, role from "user" order by 1')).toEqual([
        `1 ${stored}`,
        `${bo.id} Bo user`,
      ])
    })

    test('onConflictFields wins over a given primary key, and must name a key', async () => {
      const user = await db.run(() =>
        em().upsert(User, { id: 50, email: 'a', name: 'new' }, { onConflictFields: ['email'] }),
      )
      expect([user.id, await db.column('user', 'name')]).toEqual([1, ['new']])
      await expect(upsert({ onConflictFields: ['name'] })).rejects.toThrow('one of its unique keys')
    })
  })

  test('an optimistic lock checks the version', () =>
    db.run(async () => {
      const account = await em().findOne(Account, 1, { lockMode: LockMode.OPTIMISTIC, lockVersion: 1 })
      await expect(em().lock(account, LockMode.OPTIMISTIC, 2)).rejects.toThrow(OptimisticLockError)
      await expect(em().findOne(Account, 2, { lockMode: LockMode.OPTIMISTIC, lockVersion: 3 })).rejects.toThrow(
        OptimisticLockError,
      )
      await expect(em().lock(em().getReference(User, 1), LockMode.OPTIMISTIC, { lockVersion: 1 })).rejects.toThrow(
        'has no version',
      )
    }))

  describe('begin, commit and rollback', () => {
    test('nest as savepoints, and a rollback restores the entities', async () => {
      const manager = db.orm.em.fork()
      const [first, second] = await manager.findAll(Account, { orderBy: { id: 'asc' } })
      await manager.begin()
      first.balance = 11
      await manager.begin()
      second.balance = 21
      await manager.persist(new Account({ balance: 0 })).flush()
      await manager.rollback()
      await manager.commit()
      expect([await balances(), second.balance, manager.isInTransaction()]).toEqual([[11, 20], 20, false])
      expect((await failure(manager.commit())).code).toBe('NO_TRANSACTION')
    })

    test('the rollback after a failed commit does not end the transaction around it', async () => {
      const manager = db.orm.em.fork()
      await manager.begin()
      await manager.nativeUpdate(Account, 1, { balance: 11 })
      await manager.begin()
      manager.create(Account, { id: 2, balance: 0 })
      await manager.commit().catch(() => manager.rollback())
      await manager.commit()
      expect(await balances()).toEqual([11, 20])
    })

    test('a lifecycle that leaves one open saves nothing', async () => {
      const account = new Account({ balance: 0 })
      const error = await failure(
        db.run(() =>
          em()
            .begin()
            .then(() => em().persist(account).flush()),
        ),
      )
      expect([error.code, await balances(), account.id]).toEqual(['IN_TRANSACTION', [10, 20], undefined])
    })
  })

  test('propagation says what to do about an open transaction', async () => {
    const inside = propagation =>
      db.run(() =>
        em()
          .transactional(
            em => em.nativeUpdate(Account, 1, { balance: 0 }).then(() => Promise.reject(new Error('inner'))),
            { propagation },
          )
          .catch(error => error.code ?? 'caught'),
      )
    expect([await inside('nested'), await inside('never'), (await failure(inside('required'))).code]).toEqual([
      'caught',
      'IN_TRANSACTION',
      'TRANSACTION_FAILED',
    ])
    expect((await failure(db.orm.em.transactional(() => {}, { propagation: 'mandatory' }))).code).toBe('NO_TRANSACTION')
    expect([
      await db.orm.em.transactional(em => em.isInTransaction(), { propagation: 'supports' }),
      await balances(),
    ]).toEqual([false, [10, 20]])
  })

  test.each([
    [FlushMode.COMMIT, [0, 0]],
    [FlushMode.AUTO, [0, 2]],
    [FlushMode.ALWAYS, [1, 2]],
  ])('the flush mode %s decides what a query sees', async (flushMode, expected) => {
    const manager = db.orm.em.fork({ flushMode })
    ;(await manager.findOneOrFail(Account, 1)).balance = 0
    const edited = await manager.count(Account, { balance: 0 })
    manager.create(Account, { balance: 0 })
    expect([edited, await manager.count(Account, { balance: 0 })]).toEqual(expected)
  })

  describe('the result cache', () => {
    const read = cache =>
      db.run(async () => (await em().findOne(Book, { title: 'A1' }, { cache, populate: ['author'] })).author.name)

    test('answers until it is cleared', async () => {
      await read(['book', 60_000])
      await db.query("update author set name = 'new' where id = 1")
      expect([await read(['book', 60_000]), await read(false)]).toEqual(['Ann', 'new'])
      await db.orm.em.clearCache('book')
      expect(await read(['book', 60_000])).toBe('new')
    })

    test('or until it expires', async () => {
      const count = () => db.orm.em.count(Account, {}, { cache: 60_000 })
      await count()
      await db.query('delete from account')
      const cached = await count()
      const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000)
      expect([cached, await count().finally(() => clock.mockRestore())]).toEqual([2, 0])
    })

    test('never keeps what a transaction has read', async () => {
      await failure(
        db.run(() =>
          em()
            .nativeDelete(User, 1)
            .then(() => em().count(User, {}, { cache: 60_000 }))
            .then(() => Promise.reject(new Error())),
        ),
      )
      expect(await db.orm.em.count(User, {}, { cache: 60_000 })).toBe(1)
    })
  })

  test('repositories forward to their manager, and may be custom', () =>
    db.run(async () => {
      const jobs = db.orm.em.getRepository(Job)
      jobs.create({ done: false })
      expect([await jobs.open(), jobs.getEntityName()]).toEqual([await em().findAll(Job), 'Job'])
      expect((await em().repo(Book).findAndCount({ author: 1 }, { limit: 1 }))[1]).toBe(2)
    }))

  test('getMetadata describes entities', () => {
    const { tableName, primaryKeys, properties, relations } = db.orm.em.getMetadata(Book)
    expect([tableName, primaryKeys, relations.map(each => each.kind)]).toEqual([
      'book',
      ['id'],
      ['m:1', 'm:1', 'm:n', '1:m'],
    ])
    expect([properties.author, properties.genres]).toMatchObject([
      { type: 'Author', fieldNames: ['author_id'], inversedBy: 'books' },
      { pivotTable: 'book_genres', owner: true },
    ])
    expect([db.orm.getMetadata().has('Job'), db.orm.getMetadata().getAll().size]).toEqual([
      true,
      config.entities.length,
    ])
  })

  test('getKnex works in the transaction of the lifecycle', async () => {
    const run = fails =>
      db.run(async () => {
        const knex = em().getKnex()
        await em()
          .persist(new Account({ balance: 30 }))
          .flush()
        expect(await knex('account').where('balance', '>', 10).increment('balance', 1)).toBe(2)
        expect(await knex('account').orderBy('id').pluck('balance')).toEqual([10, 21, 31])
        if (fails) await knex('account').insert({ id: 1, balance: 0 })
      })
    expect([(await failure(run(true))).name, await balances()]).toEqual([
      'UniqueConstraintViolationException',
      [10, 20],
    ])
    await run(false)
    const rows = [{ id: 1 }]
    expect(await db.orm.em.getKnex().raw('select id from account where id = ?', [1])).toMatchObject(
      db.per({ rows }, { SQLite: rows, MySQL: [rows, []] }),
    )
    await expect(db.orm.em.getKnex().transaction()).rejects.toThrow('em.transactional()')
  })

  test('a new entity with the key of a row that nativeDelete removed is inserted', async () => {
    await db.save(async () => {
      const old = await em().findOneOrFail(Account, 1)
      await em().nativeDelete(Account, {})
      return [old, new Account({ id: 1, balance: 10 })]
    })
    expect(await balances()).toEqual([10])
  })

  test.each([{}, { $forUpsert: true }])(
    'a row with a serial key can be replaced by an entity with %j',
    async marker => {
      await db.save(
        async () => (em().remove(await em().findOneOrFail(User, 1)), new User({ id: 1, name: 'new', ...marker })),
      )
      expect(await db.lines('select id, name, role from "user"')).toEqual(['1 new user'])
    },
  )

  test('a patch back to the value that its source was loaded with is written', async () => {
    const cached = await db.run(() => em().findOneOrFail(User, 1))
    for (const name of ['new', 'Ann']) await db.save(() => patch(cached, { name }))
    expect(await db.column('user', 'name')).toEqual(['Ann'])
    await db.save(async () => {
      const user = await em().findOneOrFail(User, 1)
      await em()
        .persist(patch(user, { role: 'guest' }))
        .flush()
      return patch(user, { role: 'admin' })
    })
    expect(await db.column('user', 'role')).toEqual(['admin'])
  })

  test('under a marker, a fresh value that equals the initialiser counts as given', async () => {
    const { id } = await db.save(() => new Customer({ name: 'c', labels: ['old'] }))
    await db.save(() => Object.assign(new Customer({ id, $forUpdate: true }), { labels: [] }))
    expect(await db.column('customer', 'labels')).toEqual([[]])
  })

  test('a persisted entity does not come back after another object has deleted its row', async () => {
    await db.run(async () =>
      em()
        .persist([await em().findOneOrFail(Account, 1), new Account({ id: 1, $forDelete: true })])
        .flush(),
    )
    expect(await balances()).toEqual([20])
  })

  test('a $noPersist patch of a scheduled entity cancels its insert', async () => {
    await db.save(() => patch(em().create(Account, { balance: 0 }), { $noPersist: true }))
    expect(await balances()).toEqual([10, 20])
  })
})

onEachDatabase({ ...config, needs: 'several connections' }, db => {
  test('a pessimistic lock brings the entity up to date, and others skip it or fail at once', () =>
    db.run(async () => {
      const account = await em().findOneOrFail(Account, 1)
      await db.query('update account set balance = 11 where id = 1')
      await em().lock(account, LockMode.PESSIMISTIC_WRITE)
      const other = work => db.run(work, { independent: true })
      expect([
        account.balance,
        (await other(() => em().findAll(Account, { lockMode: LockMode.PESSIMISTIC_PARTIAL_WRITE }))).map(
          each => each.id,
        ),
      ]).toEqual([11, [2]])
      await expect(
        other(() => em().lock(em().getReference(Account, 1), LockMode.PESSIMISTIC_READ_OR_FAIL)),
      ).rejects.toThrow(LockWaitTimeoutException)
    }))

  test('requires_new commits by itself', async () => {
    const work = async () => {
      await em().nativeUpdate(Account, 1, { balance: 0 })
      await em().transactional(() => em().create(Account, { balance: 30 }), { propagation: 'requires_new' })
      throw new Error('outer')
    }
    await expect(db.run(work)).rejects.toThrow('outer')
    expect(await db.column('account', 'balance')).toEqual([10, 20, 30])
  })

  test('the logger gets the context of the manager and of the query', async () => {
    const lines = []
    const orm = await db.another({
      debug: ['query'],
      logger: (message, context) => lines.push([message.split(' ')[1], context]),
    })
    const manager = orm.em.fork({ loggerContext: { request: 1 } })
    await manager.count(Account, {}, { logging: { enabled: false } })
    await manager.findOne(Account, 1, { logging: { label: 'mine' }, loggerContext: { step: 2 } })
    manager.setLoggerContext({ request: 3 })
    await manager.nativeUpdate(Account, 1, { balance: 0 })
    expect(lines).toEqual([
      ['(mine)', { request: 1, step: 2 }],
      ['update', { request: 3 }],
    ])
  })
})
