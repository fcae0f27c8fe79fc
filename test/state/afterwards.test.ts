import { once } from 'node:events'
import { AfterCommitError, discard, em, LifecycleEndedError, onPersist, onRollback, patch } from 'settle-orm'
import { dic, diMap, div } from 'ts-fp-di'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { failure, signal, sleep } from '../support/timing.ts'

const $state = div()
const user = name => new User({ name })

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  describe('onPersist', () => {
    test('hooks run once, in order, after the commit, and can read state and use em()', async () => {
      const seen = []
      await db.run(() => {
        $state(user('Ann'))
        onPersist(async () => {
          await sleep(5)
          seen.push($state().id)
          onPersist(() => seen.push('added by a hook'))
        })
        onPersist(async () => seen.push(await names(), await em().count(User)))
      })
      expect(seen).toEqual([1, ['Ann'], 1, 'added by a hook'])
    })

    test('what a hook changes through em() is saved', async () => {
      await db.run(() => {
        $state(user('Ann'))
        onPersist(() => {
          $state().name = 'Anna'
          em().create(User, { name: 'audit' })
        })
      })
      expect(await names()).toEqual(['Anna', 'audit'])
    })

    test('if one throws, the others run and the lifecycle says that it committed', async () => {
      const errors = [new Error('first'), new Error('second')]
      const seen = []
      const work = () => {
        $state(user('Ann'))
        for (const error of errors) onPersist(() => Promise.reject(error))
        onPersist(() => seen.push('last'))
        onRollback(() => seen.push('rolled back'))
      }
      const error = await failure(db.run(work))
      expect(error).toBeInstanceOf(AfterCommitError)
      expect(error).toMatchObject({ committed: true, cause: errors[0], errors })
      expect([seen, await names()]).toEqual([['last'], ['Ann']])
    })

    test('a hook can open a lifecycle of its own', async () => {
      await db.run(() => onPersist(() => db.run(() => $state(user('from a hook')))))
      expect(await names()).toEqual(['from a hook'])
    })
  })

  describe('onRollback', () => {
    test.each([
      ['a throw', () => Promise.reject(new Error('no'))],
      ['discard()', discard],
      ['a failed flush', () => $state(new User({}))],
    ])('hooks run after %s, and onPersist hooks do not', async (_, end) => {
      const seen = []
      const work = () => {
        onPersist(() => seen.push('persisted'))
        onRollback(async () => seen.push(await em().count(User)))
        return em().persist(user('Ann')).flush().then(end)
      }
      await db.run(work).catch(() => {})
      expect(seen).toEqual([0])
    })

    test('a failing hook does not hide the failure of the lifecycle', async () => {
      const warning = once(process, 'warning')
      const work = () => {
        onRollback(() => Promise.reject(new Error('hook')))
        throw new Error('work')
      }
      await expect(db.run(work)).rejects.toThrow('work')
      expect((await warning)[0].message).toBe('hook')
    })
  })

  describe('once a lifecycle has ended', () => {
    /** Runs `late` in the async context of a lifecycle that has loaded a user and committed. */
    async function afterTheEnd(late) {
      await db.run(() => $state(user('Ann')))
      const ended = signal()
      let result
      await db.run(async () => {
        const loaded = $state(await em().findOneOrFail(User, 1))
        result = ended.then(() => late(loaded))
      })
      ended.fire()
      return result
    }

    test.each([
      ['a new entity in state', () => $state([{ deep: user('late') }])],
      ['a new entity in a dic', () => dic()(user('late'))],
      ['a marked entity in state', loaded => $state(Object.assign(loaded, { $forDelete: true }))],
      ['a changed copy in state', loaded => $state(patch(loaded, { name: 'late' }))],
      ['persist', () => em().persist(user('late'))],
      ['remove', loaded => em().remove(loaded)],
      ['flush', () => em().flush()],
      ['upsert', () => em().upsert(User, { id: 1, name: 'late' })],
      ['nativeUpdate', () => em().nativeUpdate(User, 1, { name: 'late' })],
      ['execute', () => em().execute('delete from "user"')],
      ['transactional', () => em().transactional(() => {})],
      ['onPersist', () => onPersist(() => {})],
      ['discard', discard],
    ])('%s throws', async (_, late) => {
      await expect(afterTheEnd(late)).rejects.toThrow(LifecycleEndedError)
      expect(await names()).toEqual(['Ann'])
    })

    test('reading, and state that needs no saving, still work', async () => {
      const late = async loaded => [$state([loaded, 'text']).length, (await em().findOneOrFail(User, 1)).name]
      expect(await afterTheEnd(late)).toEqual([2, 'Ann'])
    })

    test('a diMap over unsaved state can be read after a rollback', async () => {
      const $both = diMap(value => [value, value], $state)
      let seen
      await db.run(() => {
        $state(user('Ann'))
        onRollback(() => (seen = $both().length))
        discard()
      })
      expect(seen).toBe(2)
    })

    test('background work opens its own lifecycle, with empty state', async () => {
      await afterTheEnd(() => db.run(() => $state([$state(), user('background')])))
      expect(await names()).toEqual(['Ann', 'background'])
    })

    test('state is closed as soon as the commit starts', async () => {
      let late
      await db.run(() => {
        $state(user('Ann'))
        late = failure(new Promise(setImmediate).then(() => $state(user('late'))))
      })
      expect(await late).toBeInstanceOf(LifecycleEndedError)
    })
  })
})

test('em() and the hooks say how to open a scope when there is none', () => {
  for (const call of [em, discard, () => onPersist(() => {})]) expect(call).toThrow('lifecycle(orm')
})
