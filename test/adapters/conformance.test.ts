import { once } from 'node:events'
import { Agent, get } from 'node:http'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { AfterCommitError, em, onPersist, onRollback } from 'settle-orm'
import { diDep, diInit, diSet, div } from 'ts-fp-di'
import { afterEach, describe, expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { listen, pieces } from '../support/http.ts'
import { signal, sleep } from '../support/timing.ts'
import { FRAMEWORKS } from './frameworks.ts'

const $state = div()
const user = name => new User({ name })
const twins = () => [1, 2].map(() => new User({ name: 'twin', email: 'same' }))
const cookiesOf = response => response.headers.getSetCookie().map(cookie => cookie.split('=')[0])
const filters = { named: { cond: args => ({ name: args.name }), entity: User, default: false } }

const ANSWERS = {
  JSON: () => ({ json: { said: 'one two' } }),
  text: () => ({ text: 'one two' }),
  'a stream': () => ({ stream: Readable.from(['one ', 'two']) }),
  'a redirect': () => ({ redirect: '/welcome' }),
}

let onLog
afterEach(() => void (onLog = undefined))

onPostgres({ entities, filters, pool: { max: 1 }, logger: line => onLog?.(line) }, db => {
  const names = () => db.column('user', 'name')

  describe.each(Object.entries(FRAMEWORKS))('%s', (_, framework) => {
    async function serve(handler, options) {
      const errors = []
      const listener = await framework({ orm: db.orm, options, errors, handler: async (...args) => handler(...args) })
      const { url, sockets } = await listen(listener)
      return { url, sockets, errors, send: (path = '') => fetch(url + path, { redirect: 'manual' }) }
    }

    test('a body shows the generated keys of its entities', async () => {
      const { send } = await serve(() => ({ status: 201, json: { created: [$state(user('Ann'))] } }))
      const response = await send()
      expect([response.status, await response.json()]).toEqual([
        201,
        { created: [{ id: 1, name: 'Ann', role: 'user' }] },
      ])
      expect(response.headers.get('content-type')).toContain('application/json')
    })

    describe.each(Object.entries(ANSWERS))('with %s', (_, answer) => {
      test('no byte leaves before the commit', async () => {
        let sentAtCommit
        const { send, sockets } = await serve((_, setCookie) => {
          onLog = line => line.includes('commit') && (sentAtCommit = sockets[0].bytesWritten)
          $state([user('a'), user('b')])
          setCookie('session')
          return answer()
        })
        const response = await send()
        expect(response.headers.get('location') ?? (await response.text())).toMatch(/one two|welcome/)
        expect([sentAtCommit, await names(), cookiesOf(response)]).toEqual([0, ['a', 'b'], ['visitor', 'session']])
      })

      test("a failed commit reaches the framework's error handling once, with nothing of the success", async () => {
        const { send, errors } = await serve((_, setCookie) => ($state(twins()), setCookie('session'), answer()))
        const response = await send()
        expect([response.status, await response.json()]).toEqual([500, { error: 'UniqueConstraintViolationException' }])
        expect([cookiesOf(response), response.headers.get('location')]).toEqual([['visitor'], null])
        expect([await names(), errors.length]).toEqual([[], 1])
      })
    })

    test('a streamed response commits before its first byte, and then streams', async () => {
      const received = signal()
      async function* parts() {
        yield 'first'
        await received
        yield 'last'
      }
      const { send } = await serve(() => ($state(user('Ann')), { stream: Readable.from(parts()) }))
      const next = pieces(await send())
      expect([await next(), await names()]).toEqual(['first', ['Ann']])
      received.fire()
      expect(await next()).toBe('last')
    })

    test('a stream of entities that is begun before the commit is read to its end after it', async () => {
      await db.query(`insert into "user" (name, role) select 'n', 'user' from generate_series(1, 50)`)
      const { send } = await serve(async () => {
        $state(user('reader'))
        const users = em().stream(User, { where: { name: 'n' }, chunkSize: 7 })
        await users.next()
        return { stream: Readable.from(users).map(each => each.name) }
      })
      expect([await (await send()).text(), (await names()).length]).toEqual(['n'.repeat(49), 51])
    })

    test('a long stream arrives whole', async () => {
      const stream = () => Readable.from(Array.from({ length: 300 }, () => 'x'.repeat(10_000)))
      const { send } = await serve(() => (onPersist(() => sleep(20)), { stream: stream() }))
      expect((await (await send()).text()).length).toBe(3_000_000)
    })

    test('a thrown error or a status of 400 or more writes nothing, unless shouldCommit says so', async () => {
      const handler = async path => {
        await em().persist(user(path)).flush()
        if (path === '/throw') throw new RangeError('no')
        return { status: Number(path.slice(1)), json: {} }
      }
      const [usual, lenient] = [await serve(handler), await serve(handler, { shouldCommit: status => status !== 503 })]
      const statuses = []
      for (const path of ['throw', 399, 400, 500]) statuses.push((await usual.send(path)).status)
      for (const path of ['throw', 401, 503]) statuses.push((await lenient.send(path)).status)
      expect([statuses, await names()]).toEqual([
        [500, 399, 400, 500, 500, 401, 503],
        ['/399', '/401'],
      ])
      expect(usual.errors).toEqual([new RangeError('no')])
    })

    test('an AfterCommitError keeps the success response, and goes to onError', async () => {
      const told = []
      const handler = () => (onPersist(() => Promise.reject(new Error('mail'))), { json: $state(user('Ann')) })
      const { send, errors } = await serve(handler, { onError: error => told.push(error) })
      expect([(await (await send()).json()).id, told, errors]).toEqual([1, [expect.any(AfterCommitError)], []])
    })

    describe('when the client hangs up', () => {
      async function hangUpOn(rest, options) {
        const [started, ended, outcomes] = [signal(), signal(), []]
        const { url, sockets } = await serve(async () => {
          onPersist(() => ended.fire(outcomes.push('persisted')))
          onRollback(() => ended.fire(outcomes.push('rolled back')))
          await em().persist(user('Ann')).flush()
          started.fire()
          await new Promise(resolve => sockets[0].on('close', resolve))
          return rest()
        }, options)
        const client = get(url).on('error', () => {})
        await started
        client.destroy()
        await ended
        return [await names(), outcomes]
      }

      test("the handler's outcome still decides", async () => {
        expect(await hangUpOn(() => Promise.reject(new Error('no')))).toEqual([[], ['rolled back']])
        expect(await hangUpOn(() => sleep(20, { json: {} }))).toEqual([['Ann'], ['persisted']])
      })

      test('a handler that never answers is rolled back, and frees its connection', async () => {
        expect(await hangUpOn(() => new Promise(() => {}), { hangUpTimeout: 20 })).toEqual([[], ['rolled back']])
      })
    })

    test('two users on one keep-alive socket each see only their own state, in hooks and loggers too', async () => {
      const seen = []
      const { url, sockets } = await diInit(() => {
        diSet('shop', 'tea')
        $state(user('of the server'))
        return serve(path => {
          seen.push($state()?.name ?? diDep('shop'))
          onPersist(() => seen.push(`hook ${$state().name}`))
          return { json: $state(user(path.slice(1))) }
        })
      })
      onLog = () => seen.push(`log ${$state().name}`)
      const agent = new Agent({ keepAlive: true, maxSockets: 1 })
      await Promise.all(['a', 'b'].map(async name => text((await once(get(url + name, { agent }), 'response'))[0])))
      expect([sockets.length, seen]).toEqual([1, ['tea', 'log a', 'hook a', 'tea', 'log b', 'hook b']])
    })

    test('a request is no part of a lifecycle that its server was started in, nor of its tenant', async () => {
      const work = async () => {
        em().setFilterParams('named', { name: 'boss' })
        const { send } = await serve(() => ({
          json: [$state(user('Ann')).name, em().getFilterParams('named') ?? null],
        }))
        throw await (await send()).json()
      }
      await expect(db.run(work)).rejects.toEqual(['Ann', null])
      expect(await names()).toEqual(['Ann'])
    })

    test('concurrent requests each save their own', async () => {
      const { send } = await serve(async path => {
        $state(path.endsWith('0') ? twins() : user(path))
        await sleep(path.length)
        return { json: $state() }
      })
      const bodies = await Promise.all(Array.from({ length: 30 }, async (_, n) => (await send(n)).json()))
      const saved = bodies.filter(body => !body.error).sort((a, b) => a.id - b.id)
      expect([saved.length, saved.map(({ id, name }) => ({ id, name }))]).toEqual([
        27,
        await db.rows('user', 'id, name'),
      ])
    })

    test('an option that a request cannot honour is refused at start-up', async () => {
      await expect(serve(() => {}, { retry: 1 })).rejects.toThrow('"retry"')
    })
  })
})
