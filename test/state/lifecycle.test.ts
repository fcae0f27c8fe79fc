import {
  discard,
  em,
  lifecycle,
  LifecycleEndedError,
  LockMode,
  onPersist,
  onRollback,
  OptimisticLockError,
  Orm,
  ReadOnlyException,
  RequestContext,
} from 'settle-orm'
import { diDep, diInit, dis, diSet, div } from 'ts-fp-di'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, entities, User } from '../support/entities.ts'
import { barrier, failure, signal, sleep } from '../support/timing.ts'

const $state = div()
const $other = div()
const user = name => new User({ name })
const fail = () => {
  throw new Error('no')
}

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  describe('one transaction', () => {
    const writeInEveryWay = async () => {
      await em().persist(user('flushed')).flush()
      await em().upsert(User, { name: 'upserted', email: 'u' })
      await em().nativeUpdate(User, { name: 'flushed' }, { name: 'updated' })
      await em().execute(`insert into "user" (name, role) values ('executed', 'user')`)
      $state(user('state'))
    }

    test('holds what was written through em() and what is in state', async () => {
      const statements = await db.statementsOf(() => db.run(writeInEveryWay))
      expect(statements.filter(verb => verb !== 'select').join(' ')).toBe(
        'begin insert insert update insert insert commit',
      )
      expect(await names()).toEqual(['updated', 'upserted', 'executed', 'state'])
    })

    test('writes nothing if the function throws', async () => {
      await expect(db.run(() => writeInEveryWay().then(fail))).rejects.toThrow('no')
      expect(await names()).toEqual([])
    })

    test('writes nothing after discard(), and returns the result', async () => {
      expect(
        await db.run(() =>
          writeInEveryWay()
            .then(discard)
            .then(() => 'result'),
        ),
      ).toBe('result')
      expect(await names()).toEqual([])
    })

    test('holds no connection until the first write', async () => {
      const [read, finish] = [signal(), signal()]
      const waiting = db.run(async () => {
        await em().count(User)
        read.fire()
        await finish
      })
      await read
      expect(await db.statementsOf(() => db.run(() => $state(user('meanwhile'))))).toEqual(['insert'])
      finish.fire()
      await waiting
    })

    test('opens at a lock, and at the first query under isolationLevel', async () => {
      const locking = () => em().findAll(User, { lockMode: LockMode.PESSIMISTIC_WRITE })
      expect(await db.statementsOf(() => db.run(locking))).toEqual(['begin', 'select', 'commit'])
      await db.statementsOf(() => db.run(() => em().count(User), { isolationLevel: 'serializable' }))
      expect(db.log[0]).toContain(db.per('isolation level serializable', { SQLite: 'begin immediate' }))
    })

    test('makes em().transactional a savepoint', async () => {
      await db.run(async () => {
        em().persist(user('before'))
        await failure(em().transactional(() => em().persist(user('undone')).flush().then(fail)))
        await em().transactional(() => em().persist(user('inside')))
      })
      expect(await names()).toEqual(['before', 'inside'])
      await failure(
        db.run(() =>
          em()
            .transactional(() => em().persist(user('lost')))
            .then(fail),
        ),
      )
      expect(await names()).toEqual(['before', 'inside'])
    })

    test('waits for writes that the function did not await', async () => {
      await db.run(() => {
        void em().transactional(() => sleep(10).then(() => em().persist(user('slow'))))
        void em().execute(`insert into "user" (name, role) values ('queued', 'user')`)
      })
      expect(await names()).toEqual(['slow', 'queued'])
    })

    test.each([
      ['state', () => $state(user('a'))],
      ['a flush', () => em().persist(user('a')).flush()],
      ['nativeDelete', () => em().nativeDelete(User, {})],
      ['execute', () => em().execute(`insert into "user" (name, role) values ('a', 'user')`)],
    ])('readOnly makes a write through %s an error', async (_, write) => {
      await expect(db.run(write, { readOnly: true })).rejects.toThrow(ReadOnlyException)
      const inHook = await failure(db.run(() => onPersist(write), { readOnly: true }))
      expect([ReadOnlyException, LifecycleEndedError]).toContain(inHook.cause.constructor)
      expect(await db.run(() => em().execute('select max(id) as id from "user"'), { readOnly: true })).toEqual([
        { id: null },
      ])
    })
  })

  describe('isolation', () => {
    test("lifecycles never see each other's state", async () => {
      const together = barrier(5)
      const work = name => async () => {
        $state(user(name))
        await together()
        return $state().name
      }
      expect(await diInit(() => Promise.all([...'abcde'].map(name => db.run(work(name)))))).toEqual([...'abcde'])
      expect((await names()).sort()).toEqual([...'abcde'])
    })

    test('one inside a plain diInit begins with a copy of that scope, and what it sets stays inside', async () => {
      await diInit(async () => {
        diSet('mailer', 'outer')
        $state('outer')
        await db.run(() => {
          expect([$state(), diDep('mailer')]).toEqual(['outer', 'outer'])
          diSet('mailer', 'inner')
          $state('inner')
        })
        expect([$state(), diDep('mailer')]).toEqual(['outer', 'outer'])
      })
    })

    test('orm.em is the entity manager of the lifecycle', async () => {
      await db.run(() => void db.orm.em.create(User, { name: 'global' }))
      expect(await names()).toEqual(['global'])
    })

    test('em() stays that of the lifecycle under a RequestContext, which would never be flushed', async () => {
      await db.run(() => RequestContext.create(db.orm.em, () => void em().create(User, { name: 'kept' })))
      expect(await names()).toEqual(['kept'])
    })
  })

  describe('nesting', () => {
    test('an inner lifecycle joins: it shares state, and only the outermost commits', async () => {
      const work = async () => {
        $state(user('outer'))
        await db.run(() => $other([$state(), user('inner')]))
        expect(db.log).toEqual([])
      }
      await db.run(work)
      expect(await names()).toEqual(['outer', 'inner'])
    })

    test('the outer one waits for it', async () => {
      await db.run(() => void db.run(() => sleep(20).then(() => $state(user('late')))))
      expect(await names()).toEqual(['late'])
    })

    test('its failure fails the outer one, even when caught', async () => {
      const work = async () => {
        $state(user('outer'))
        await db.run(fail).catch(() => {})
      }
      await expect(db.run(work)).rejects.toThrow('no')
      expect(await names()).toEqual([])
    })

    test('it rejects if the outer one has failed meanwhile', async () => {
      let inner
      await failure(db.run(() => fail((inner = db.run(() => sleep(10))))))
      await expect(inner).rejects.toThrow(LifecycleEndedError)
    })

    test('it cannot ask for what the outer transaction does not have', async () => {
      for (const options of [{ retry: 1 }, { readOnly: true }, { isolationLevel: 'serializable' }]) {
        await expect(db.run(() => db.run(() => {}, options))).rejects.toThrow(`"${Object.keys(options)[0]}"`)
      }
    })

    test('an independent one has the same dependencies, empty state and its own outcome', async () => {
      const audit = () => {
        expect([$state(), diDep('mailer')]).toEqual([undefined, 'real'])
        $state(user('audit'))
      }
      const work = async () => {
        diSet('mailer', 'real')
        $state(user('outer'))
        await db.run(audit, { independent: true })
        fail()
      }
      await expect(db.run(work)).rejects.toThrow('no')
      expect(await names()).toEqual(['audit'])
    })
  })

  describe('retry', () => {
    const stale = () => $state(new Account({ id: 1, balance: 0, version: 9, $forUpdate: true }))

    test('runs the function again with fresh state, and drops the hooks of failed runs', async () => {
      const $count = dis((sum, n) => sum + n, 0)
      const events = []
      let runs = 0
      const work = () => {
        events.push(`run with ${$count(1)}`)
        onPersist(() => events.push('persisted'))
        onRollback(() => events.push('rolled back'))
        return ++runs < 3 ? stale() : $state(user('third'))
      }
      await db.run(work, { retry: 2 })
      expect(events).toEqual(['run with 1', 'rolled back', 'run with 1', 'rolled back', 'run with 1', 'persisted'])
      expect(await names()).toEqual(['third'])
    })

    test('is off by default, gives up after n more runs, and leaves other errors alone', async () => {
      const runsOf = async (work, options) => {
        let runs = 0
        await failure(db.run(() => work(runs++), options))
        return runs
      }
      expect(await runsOf(stale)).toBe(1)
      expect(await runsOf(stale, { retry: 2 })).toBe(3)
      expect(await runsOf(fail, { retry: 2 })).toBe(1)
      expect(await runsOf(() => onPersist(() => Promise.reject(new OptimisticLockError('late'))), { retry: 2 })).toBe(1)
    })
  })

  test('refuses unknown and malformed options by name', async () => {
    await expect(db.run(() => {}, { retries: 1 })).rejects.toThrow('"retries"')
    await expect(db.run(() => {}, { retry: -1 })).rejects.toThrow('"retry"')
    await expect(db.run(() => {}, { isolationLevel: 'serializable; drop table x' })).rejects.toThrow('"isolationLevel"')
    await expect(lifecycle(Orm, () => {})).rejects.toThrow('"orm"')
  })
})

onEachDatabase({ entities, needs: 'several connections' }, db => {
  test('a lifecycle on another ORM is separate, and one on the first ORM inside it joins again', async () => {
    const second = await db.another()
    const work = async () => {
      $state(user('first'))
      await lifecycle(second, async () => {
        $other([$state(), user('second')])
        await db.run(() => $other(user('first again')))
      })
      fail()
    }
    await expect(db.run(work)).rejects.toThrow('no')
    expect(await db.column('user', 'name')).toEqual(['second'])
  })
})
