import * as E from 'fp-ts/lib/Either.js'
import * as O from 'fp-ts/lib/Option.js'
import { defineEntity, em, entityConstructor, p } from 'settle-orm'
import { dic, diMap, diMapOnce, diOnce, dis, diScope, div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { failure, sleep } from '../support/timing.ts'

const $state = div()
const $other = div()
const user = name => new User({ name })

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  test('finds entities in every kind of container', async () => {
    const $list = dis((list, name) => [...list, user(name)], [])
    await db.run(() => {
      $list('dis')
      $state(user('div'))
      dic()(user('dic'))
      diOnce(() => user('diOnce'))()
      diMap(() => user('diMap'), $state)()
      diMapOnce(() => user('diMapOnce'), $state)()
    })
    expect((await names()).sort()).toEqual(['diMap', 'diMapOnce', 'diOnce', 'dic', 'dis', 'div'])
  })

  test('goes through arrays, Sets, Map values, objects, Promises, Some and Right, in order', async () => {
    await db.run(() =>
      $state([
        new Set([user('set')]),
        new Map([[user('a key'), { deep: [user('map')] }]]),
        Object.assign(Object.create(null), { [Symbol('key')]: user('bare') }),
        Promise.resolve(O.some(E.right([sleep(5, user('promise'))]))),
        Object.assign([], { 4_000_000_000: user('sparse') }),
      ]),
    )
    expect(await names()).toEqual(['set', 'map', 'bare', 'promise', 'sparse'])
  })

  test('is safe on cycles, shared values and 100,000 levels', async () => {
    const ring = { user: user('ring') }
    ring.self = [ring, ring.user, Promise.resolve(ring)]
    let deep = user('deep')
    // Each level holds the next one twice, so a walk that is not linear never ends.
    for (let level = 0; level < 100_000; level++) deep = level % 2 ? [deep, deep] : { deep, again: deep }
    await db.run(() => void $state([ring, deep]))
    expect(await names()).toEqual(['ring', 'deep'])
  })

  test('runs no getter, enters no other class, awaits no thenable and subscribes to nothing', async () => {
    const touched = []
    class Service {
      cache = user('in a service')
    }
    const trap = { enumerable: true, get: () => touched.push('getter') }
    await db.run(() => {
      $state([
        Object.defineProperties({}, { lazy: trap, _tag: trap }),
        Object.defineProperty([], 0, trap),
        new Service(),
        { then: () => touched.push('then'), subscribe: () => touched.push('subscribe') },
      ])
    })
    expect(touched).toEqual([])
    expect(await names()).toEqual([])
  })

  test('learns further containers from the option', async () => {
    class Box {
      constructor(content) {
        this.content = content
      }
    }
    const containers = [value => (value instanceof Box ? [value.content] : undefined)]
    await db.run(() => $state(new Box([new Box(user('boxed'))])), { containers })
    expect(await names()).toEqual(['boxed'])
  })

  test('fails with the Error in a Left', async () => {
    const error = new Error('out of stock')
    expect(await failure(db.run(() => $state([user('a'), Promise.resolve(E.left(error))])))).toBe(error)
    expect(await failure(db.run(() => $state([user('a'), E.left(error)])))).toBe(error)
    expect(await names()).toEqual([])
  })

  test('skips None, and a Left that holds no Error', async () => {
    await db.run(() => $state([O.none, E.left('no'), E.left(user('left')), user('kept')]))
    expect(await names()).toEqual(['kept'])
  })

  test('fails with the error of a rejected Promise, even one that rejected long before', async () => {
    const error = new Error('late')
    const work = async () => {
      $state(Promise.reject(error))
      $other([user('a'), new Promise(() => {})])
      await sleep(10)
    }
    expect(await failure(db.run(work))).toBe(error)
    expect(await names()).toEqual([])
  })

  test('finds state that is set while Promises are awaited', async () => {
    await db.run(() => {
      const list = []
      const later = sleep(5).then(() => {
        list.push(user('pushed'))
        $other(sleep(5, user('set later')))
      })
      $state([list, later])
    })
    expect(await names()).toEqual(['pushed', 'set later'])
  })

  test('says where a Promise sits that never settles', async () => {
    const work = () => void $state({ orders: [user('a'), new Promise(() => {})] })
    const error = await failure(db.run(work, { settleTimeout: 20 }))
    expect(error.code).toBe('SETTLE_TIMEOUT')
    expect(error.message).toContain('dis/div container number 1, at .orders[1]')
    expect(await names()).toEqual([])
  })

  test('names the class of an entity that this ORM was not given', async () => {
    const Stranger = defineEntity({ name: 'Stranger', properties: { id: p.integer().primary() } }).class
    class Admin extends User {}
    class Undefined {
      constructor() {
        entityConstructor(this, {})
      }
    }
    for (const Class of [Stranger, Admin, Undefined]) {
      await expect(db.run(() => $state([user('a'), new Class()]))).rejects.toThrow(`${Class.name} is not an entity`)
    }
    expect(await names()).toEqual([])
  })

  test('saves entities from em() that are not in state', async () => {
    await db.run(() => void em().create(User, { name: 'created' }))
    await db.run(async () => void ((await em().findOneOrFail(User, 1)).name = 'loaded'))
    expect(await names()).toEqual(['loaded'])
  })

  test('never deletes a row for an entity that is taken out of a container', async () => {
    await db.run(() => $state([user('a'), user('b')]))
    await db.run(async () => {
      $state(await em().findAll(User))
      $state([])
    })
    expect(await names()).toEqual(['a', 'b'])
  })

  test('does not reach global containers, default values or diScope', async () => {
    const $global = dis((_, value) => value, undefined, true)
    const $withDefault = dis((_, value) => value, [])
    const scoped = diScope({ set: value => $state(value) })
    await db.run(() => {
      $global(user('global'))
      $withDefault().push(user('default'))
      scoped.set(user('scoped'))
    })
    expect(await names()).toEqual([])
  })
})
