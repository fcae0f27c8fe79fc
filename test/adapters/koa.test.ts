import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { Agent, get, request } from 'node:http'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import busboy from 'busboy'
import Koa from 'koa'
import { AfterCommitError, em, onPersist, onRollback } from 'settle-orm'
import { settle } from 'settle-orm/koa'
import { diDep, diInit, diSet, div } from 'ts-fp-di'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { signal, sleep } from '../support/timing.ts'

const $state = div()
const user = name => new User({ name })
const twins = () => [1, 2].map(() => new User({ name: 'twin', email: 'same' }))

let onLog = () => {}

onEachDatabase({ entities, pool: { max: 1 }, logger: line => onLog(line) }, db => {
  const names = () => db.column('user', 'name')

  async function serve(handlers, { before = [], ...options } = {}) {
    const [app, errors] = [new Koa(), []]
    app.on('error', error => errors.push(error))
    for (const middleware of [...before, settle(db.orm, options), ...[handlers].flat()]) app.use(middleware)
    const server = app.listen(0, '127.0.0.1')
    await once(server, 'listening')
    onTestFinished(() => {
      onLog = () => {}
      server.close().closeAllConnections()
    })
    return { url: `http://127.0.0.1:${server.address().port}/`, errors }
  }

  test('a body shows the generated keys of its entities', async () => {
    const { url } = await serve(ctx => void (ctx.body = { created: [$state(user('Ann'))] }))
    expect(await (await fetch(url)).json()).toEqual({ created: [{ id: 1, name: 'Ann', role: 'user' }] })
  })

  const WAYS_TO_ANSWER = {
    'a body': ctx => void (ctx.body = 'one two'),
    'a stream': ctx => void (ctx.body = Readable.from(['one ', 'two'])),
    'res.end': ctx => {
      ctx.respond = false
      ctx.res.writeHead(200, { 'x-success': 'yes' }).end('one two')
    },
    'a late res.end': ctx => {
      ctx.respond = false
      setTimeout(() => ctx.res.writeHead(200).end('one two'), 5)
    },
    'a pipe': async ctx => {
      ctx.status = 200
      ctx.respond = false
      await once(Readable.from(['one ', 'two']).pipe(ctx.res), 'close')
    },
    'flushed headers': async ctx => {
      ctx.status = 200
      ctx.flushHeaders()
      await sleep(30)
      ctx.res.write('one ')
      ctx.res.end('two')
    },
  }

  describe.each(Object.entries(WAYS_TO_ANSWER))('with %s', (_, answer) => {
    test('no byte leaves before the commit', async () => {
      let sentAtCommit
      const { url } = await serve(ctx => {
        onLog = line => line.includes('commit') && (sentAtCommit = ctx.req.socket.bytesWritten)
        $state([user('a'), user('b')])
        return answer(ctx)
      })
      expect(await (await fetch(url)).text()).toBe('one two')
      expect([sentAtCommit, await names()]).toEqual([0, ['a', 'b']])
    })

    test("a failed commit reaches Koa's error handling, with nothing of the success", async () => {
      const { url, errors } = await serve(ctx => {
        $state(twins())
        ctx.cookies.set('session', 'new')
        return answer(ctx)
      })
      const response = await fetch(url)
      expect([response.status, await response.text()]).toEqual([500, 'Internal Server Error'])
      expect([response.headers.get('set-cookie'), response.headers.get('x-success')]).toEqual([null, null])
      await sleep(50)
      expect(errors.map(error => error.code)).toEqual(['23505'])
    })
  })

  test('a streamed response commits before its first byte, and then streams', async () => {
    const received = signal()
    const { url } = await serve(async ctx => {
      $state(user('Ann'))
      ctx.status = 200
      ctx.res.write('first')
      await received
      ctx.res.end('last')
    })
    const reader = (await fetch(url)).body.pipeThrough(new TextDecoderStream()).getReader()
    expect([(await reader.read()).value, await names()]).toEqual(['first', ['Ann']])
    received.fire()
    expect((await reader.read()).value).toBe('last')
  })

  test('a body stream that fails during the commit does not end the process', async () => {
    const { url, errors } = await serve(ctx => {
      onPersist(() => sleep(20))
      ctx.body = createReadStream(new URL('no-such-file', import.meta.url))
    })
    await fetch(url).catch(() => {})
    await expect.poll(() => errors[0]?.code).toBe('ENOENT')
  })

  test('an error middleware gets a failed commit with only the headers that were set before the handler', async () => {
    const catchErrors = async (ctx, next) => {
      ctx.cookies.set('visitor', '1')
      await next().catch(error => void (ctx.body = { error: error.name }))
    }
    const handler = ctx => {
      $state(twins())
      ctx.cookies.set('session', 'new')
      ctx.redirect('/welcome')
    }
    const { url } = await serve(handler, { before: [catchErrors] })
    const response = await fetch(url, { redirect: 'manual' })
    expect([response.status, await response.json()]).toEqual([500, { error: 'UniqueConstraintViolationException' }])
    expect([response.headers.get('location'), response.headers.getSetCookie()]).toEqual([
      null,
      ['visitor=1; path=/; httponly'],
    ])
  })

  test('a thrown error or a status of 400 or more writes nothing, unless shouldCommit says so', async () => {
    const handler = async ctx => {
      await em().persist(user(ctx.path)).flush()
      if (ctx.path === '/throw') ctx.throw(302)
      if (ctx.path === '/write-then-throw') ctx.throw((ctx.res.writeHead(200).write('x'), 503))
      ctx.status = Number(ctx.path.slice(1))
    }
    const [usual, lenient] = [await serve(handler), await serve(handler, { shouldCommit: status => status < 500 })]
    const statuses = []
    for (const url of [
      ...['throw', 'write-then-throw', 399, 400, 500].map(path => usual.url + path),
      lenient.url + 401,
      lenient.url + 500,
    ]) {
      statuses.push((await fetch(url, { redirect: 'manual' }).catch(() => ({}))).status)
    }
    expect(statuses.slice(1)).toEqual([503, 399, 400, 500, 401, 500])
    expect(await names()).toEqual(['/399', '/401'])
  })

  test('an AfterCommitError keeps the success response, and goes to onError or else to the app', async () => {
    const handler = ctx => {
      onPersist(() => Promise.reject(new Error('mail')))
      ctx.body = $state(user('Ann'))
    }
    const told = []
    const [own, usual] = [
      await serve(handler, { onError: (error, ctx) => told.push(error, ctx.path) }),
      await serve(handler),
    ]
    expect([(await fetch(own.url)).status, (await fetch(usual.url)).status]).toEqual([200, 200])
    expect([told, own.errors, usual.errors]).toEqual([
      [expect.any(AfterCommitError), '/'],
      [],
      [expect.any(AfterCommitError)],
    ])
    expect(await names()).toEqual(['Ann', 'Ann'])
  })

  describe('when the client hangs up', () => {
    async function hangUpOn(rest, options) {
      const [started, ended, outcomes] = [signal(), signal(), []]
      const { url } = await serve(async ctx => {
        onPersist(() => ended.fire(outcomes.push('persisted')))
        onRollback(() => ended.fire(outcomes.push('rolled back')))
        await em().persist(user('Ann')).flush()
        started.fire()
        await once(ctx.res, 'close')
        await rest(ctx)
      }, options)
      const client = get(url).on('error', () => {})
      await started
      client.destroy()
      await ended
      return [await names(), outcomes]
    }

    test("the handler's outcome still decides", async () => {
      expect(await hangUpOn(ctx => ctx.throw(500))).toEqual([[], ['rolled back']])
      expect(await hangUpOn(ctx => sleep(20).then(() => (ctx.status = 204)))).toEqual([['Ann'], ['persisted']])
    })

    test('a handler that never answers is rolled back, and frees its connection', async () => {
      expect(await hangUpOn(() => new Promise(() => {}), { hangUpTimeout: 20 })).toEqual([[], ['rolled back']])
      expect(await hangUpOn(ctx => (ctx.respond = false), { hangUpTimeout: 20 })).toEqual([[], ['rolled back']])
    })
  })

  test('two users on one keep-alive socket each see only their own state, in hooks and loggers too', async () => {
    const [seen, sockets] = [[], new Set()]
    const { url } = await diInit(() => {
      diSet('shop', 'tea')
      $state(user('of the server'))
      return serve(ctx => {
        sockets.add(ctx.req.socket)
        seen.push($state()?.name ?? diDep('shop'))
        onPersist(() => seen.push(`hook ${$state().name}`))
        ctx.body = $state(user(ctx.query.name))
      })
    })
    onLog = () => seen.push(`log ${$state().name}`)
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    await Promise.all(
      ['a', 'b'].map(async name => text((await once(get(`${url}?name=${name}`, { agent }), 'response'))[0])),
    )
    expect([sockets.size, seen]).toEqual([1, ['tea', 'log a', 'hook a', 'tea', 'log b', 'hook b']])
  })

  test('state is saved when a multipart parser calls next from a stream event', async () => {
    const parse = (ctx, next) =>
      new Promise((resolve, reject) => {
        const parser = busboy({ headers: ctx.headers }).on('field', (name, value) => (ctx.state[name] = value))
        ctx.req.pipe(parser.on('close', () => next().then(resolve, reject)))
      })
    const { url } = await serve([parse, ctx => void (ctx.body = $state(user(ctx.state.name)))])
    const upload = request(url, { method: 'POST', headers: { 'content-type': 'multipart/form-data; boundary=b' } })
    upload.write('--b\r\ncontent-disposition: form-data; name="name"\r\n\r\nAnn')
    await sleep(20)
    upload.end('\r\n--b--\r\n')
    expect((await once(upload, 'response'))[0].statusCode).toBe(200)
    expect(await names()).toEqual(['Ann'])
  })

  test('options that a request cannot honour are refused at start-up', () => {
    expect(() => settle(db.orm, { retry: 1 })).toThrow('"retry"')
    expect(() => settle(Promise.resolve(db.orm))).toThrow('"orm"')
  })
})
