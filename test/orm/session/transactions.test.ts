import * as settle from 'settle-orm'
import { em, onPersist, onRollback } from 'settle-orm'
import { div } from 'ts-fp-di'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account, entities, Tag, User } from '../../support/entities.ts'
import { failure, signal, sleep } from '../../support/timing.ts'

const $state = div()
const user = name => new User({ name })
const fail = () => Promise.reject(new Error('no'))

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  db.testIf('deferred constraints')('a COMMIT that fails rejects, and no after-commit hook runs', async () => {
    const link = 'references tag deferrable initially deferred'
    await db.query(
      db.per(`alter table "user" add constraint deferred foreign key (email) ${link}`, {
        SQLite: `create table mail (code text ${link}); create trigger mail after insert on "user" begin insert into mail values (new.email); end`,
      }),
    )
    onTestFinished(() =>
      db.query(db.per('alter table "user" drop constraint deferred', { SQLite: 'drop trigger mail; drop table mail' })),
    )
    for (const company of [[], user('second')]) {
      const [seen, orphan] = [[], new User({ name: 'a', email: 'no such tag' })]
      const work = () => {
        $state([orphan, company])
        onPersist(() => seen.push('persisted'))
        onRollback(() => seen.push('rolled back'))
      }
      await expect(db.run(work)).rejects.toThrow(settle.ForeignKeyConstraintViolationException)
      expect([seen, orphan.id, await names()]).toEqual([['rolled back'], undefined, []])
    }
  })

  test.each([
    ['an SQL error', () => em().execute('select nonsense')],
    [
      'a flush that failed halfway',
      () =>
        em()
          .persist(new Account({ id: 9, $forUpdate: true }))
          .flush()
          .finally(() => em().clear()),
    ],
    ['SQL that ends the transaction', () => em().execute('rollback')],
  ])('a lifecycle that swallows %s still rejects', async (_, step) => {
    for (const leftInState of [[], user('last')]) {
      let swallowed
      const work = async () => {
        await em().persist(user('first')).flush()
        swallowed = await failure(step())
        $state(leftInState)
      }
      const error = await failure(db.run(work))
      expect(error).toBeInstanceOf(settle.TransactionStateError)
      expect((error.cause ?? error).code).toBe(swallowed.code)
      expect(await names()).toEqual([])
    }
  })

  test('SQL that begins a transaction on a pooled connection cannot swallow later writes', async () => {
    await expect(db.query('begin')).rejects.toMatchObject({ code: 'RAW_TRANSACTION' })
    await expect(db.query('begin; select nonsense')).rejects.toThrow('nonsense')
    await db.run(() => $state(user('kept')))
    await failure(db.run(() => em().execute('select 1').then(fail)))
    expect(await names()).toEqual(['kept'])
  })

  describe('transactional', () => {
    test('flushes, commits and returns the result, also from the global manager', async () => {
      const created = await db.orm.em.transactional(async inner => {
        expect([inner.isInTransaction(), db.orm.em.isInTransaction(), em() === inner]).toEqual([true, true, true])
        return inner.create(User, { name: 'a' })
      })
      expect([created.id, db.orm.em.isInTransaction(), await names()]).toEqual([1, false, ['a']])
    })

    test('after a rollback, only the work that follows on the same manager is stored', async () => {
      await db.run(() => $state([user('a'), user('b'), user('c')]))
      const manager = db.orm.em.fork()
      const [a, b] = await manager.find(User, [1, 2], { orderBy: { id: 1 } })
      a.role = 'edited before'
      const work = async inner => {
        Object.assign(a, { name: 'undone', role: 'undone', settings: {} })
        await inner.remove(b).persist(user('flushed')).flush()
        Object.assign(await inner.findOne(User, 3), { name: 'undone', $forDelete: true })
        inner.persist(user('unflushed'))
        await fail()
      }
      await expect(manager.transactional(work)).rejects.toThrow('no')
      expect(a).toMatchObject({ name: 'a', role: 'edited before', settings: null })
      expect(await manager.findOne(User, 2)).toBe(b)
      await manager.transactional(inner => inner.persist(user('second')))
      expect(await names()).toEqual(['a', 'b', 'c', 'second'])
      expect((await db.column('user', 'role'))[0]).toBe('edited before')
    })

    test('recovers from an SQL error inside a larger transaction', async () => {
      await db.run(async () => {
        await em()
          .persist(new Tag({ code: 'a', label: 'first' }))
          .flush()
        const duplicate = em().transactional(() => em().execute(`insert into tag values ('a', 'twin')`))
        await expect(duplicate).rejects.toThrow(settle.UniqueConstraintViolationException)
        $state(user('after'))
      })
      expect([await db.rows('tag', 'label'), await names()]).toEqual([[{ label: 'first' }], ['after']])
    })

    test('a rollback takes nothing along that ran beside it', async () => {
      await db.run(async () => {
        const started = signal()
        const failing = em().transactional(async () => {
          await em().persist(user('undone')).flush()
          started.fire()
          await sleep(20).then(fail)
        })
        await started
        em().persist(user('persisted'))
        await Promise.all([
          failure(failing),
          em().execute(`insert into "user" (name, role) values ('executed', 'user')`),
          em().transactional(() => em().persist(user('sibling'))),
        ])
      })
      expect((await names()).sort()).toEqual(['executed', 'persisted', 'sibling'])
    })

    test('work that a failed callback left running cannot write', async () => {
      await db.run(async () => {
        let stray
        await failure(
          em().transactional(() => fail((stray = failure(sleep(30).then(() => em().persist(user('stray'))))))),
        )
        expect((await stray).code).toBe('TRANSACTION_ENDED')
      })
      expect(await names()).toEqual([])
    })

    test('takes an isolation level and readOnly, but not as a savepoint', async () => {
      const level = db.per("current_setting('transaction_isolation')", {
        SQLite: "'repeatable read'",
        MySQL:
          '(select lower(trx_isolation_level) from information_schema.innodb_trx where trx_mysql_thread_id = connection_id())',
      })
      const show = async inner => (await inner.count(User), inner.execute(`select ${level} as level`, [], 'get'))
      const isolationLevel = settle.IsolationLevel.REPEATABLE_READ
      expect(await db.orm.em.transactional(show, { isolationLevel })).toEqual({
        level: 'repeatable read',
      })
      await expect(db.orm.em.transactional(inner => inner.persist(user('a')), { readOnly: true })).rejects.toThrow(
        settle.ReadOnlyException,
      )
      await expect(db.run(() => em().transactional(show, { isolationLevel }))).rejects.toThrow('savepoint')
    })
  })

  test.each([
    [
      `insert into tag values ('a', 'a'), ('a', 'b')`,
      'UniqueConstraintViolationException',
      db.per(
        { code: '23505', constraint: 'tag_pkey', table: 'tag' },
        { SQLite: { table: 'tag', column: 'code' }, MySQL: { constraint: 'PRIMARY' } },
      ),
    ],
    [`insert into tag values ('a', null)`, 'NotNullConstraintViolationException', { column: 'label' }],
    [
      'create table checked (n int check (n > 0)); insert into checked values (0)',
      'CheckConstraintViolationException',
      {},
    ],
    ['select * from nowhere', 'TableNotFoundException', {}],
    ['create table tag (n int)', 'TableExistsException', {}],
    ['select nothing_here from tag', 'InvalidFieldNameException', {}],
    ['select id from "user", account', 'NonUniqueFieldNameException', {}],
    ['selec 1', 'SyntaxErrorException', {}],
  ])('%s raises %s', async (sql, name, fields) => {
    const error = await failure(db.query(sql))
    expect(error).toBeInstanceOf(settle[name])
    expect(error).toMatchObject({ name, cause: expect.any(Error), ...fields })
  })
})

onEachDatabase({ entities, pool: { max: 1 } }, db => {
  test('a second transaction that is awaited inside an open one gets an error that names the cause', async () => {
    const work = async () => {
      await em().persist(user('outer')).flush()
      await db.run(() => $state(user('inner')), { independent: true })
    }
    await expect(db.run(work)).rejects.toThrow('the database has only one, held by the open transaction')
    await db.run(() => $state(user('next')))
    expect(await db.column('user', 'name')).toEqual(['next'])
  })

  test('lifecycles queue for the connection, and their reads use that of their transaction', async () => {
    const work = async () => {
      await em().persist(user('x')).flush()
      return (await Promise.all([em().count(User), em().count(User)]))[0]
    }
    const counts = await Promise.all(Array.from({ length: 10 }, () => db.run(work)))
    expect(counts.sort((a, b) => a - b)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])
  })
})
