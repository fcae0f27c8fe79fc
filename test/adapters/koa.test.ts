import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { request } from 'node:http'
import { Readable } from 'node:stream'

import busboy from 'busboy'
import Koa from 'koa'
import { AfterCommitError, onPersist } from 'settle-orm'
import { settle } from 'settle-orm/koa'
import { div } from 'ts-fp-di'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { listen, pieces } from '../support/http.ts'
import { signal, sleep } from '../support/timing.ts'

const $state = div()
const user = name => new User({ name })
const twins = () => [1, 2].map(() => new User({ name: 'twin', email: 'same' }))

let onLog = () => {}

onPostgres({ entities, pool: { max: 1 }, logger: line => onLog(line) }, db => {
  const names = () => db.column('user', 'name')

  async function serve(handlers) {
    const [app, errors] = [new Koa(), []]
    app.on('error', error => errors.push(error))
    for (const middleware of [settle(db.orm), ...[handlers].flat()]) app.use(middleware)
    onTestFinished(() => void (onLog = () => {}))
    return { ...(await listen(app.callback())), errors }
  }

  const WAYS_TO_ANSWER = {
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
    const next = pieces(await fetch(url))
    expect([await next(), await names()]).toEqual(['first', ['Ann']])
    received.fire()
    expect(await next()).toBe('last')
  })

  test('a body stream that fails during the commit does not end the process', async () => {
    const { url, errors } = await serve(ctx => {
      onPersist(() => sleep(20))
      ctx.body = createReadStream(new URL('no-such-file', import.meta.url))
    })
    await fetch(url).catch(() => {})
    await expect.poll(() => errors[0]?.code).toBe('ENOENT')
  })

  test('a handler that writes and then throws saves nothing', async () => {
    const { url } = await serve(ctx => {
      $state(user('Ann'))
      ctx.res.writeHead(200).write('x')
      ctx.throw(503)
    })
    expect([(await fetch(url)).status, await names()]).toEqual([503, []])
  })

  test('without onError, an AfterCommitError goes to the app', async () => {
    const { url, errors } = await serve(ctx => {
      onPersist(() => Promise.reject(new Error('mail')))
      ctx.body = 'done'
    })
    expect([(await fetch(url)).status, errors]).toEqual([200, [expect.any(AfterCommitError)]])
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

  test('a Promise in place of the ORM is refused at start-up', () => {
    expect(() => settle(Promise.resolve(db.orm))).toThrow('"orm"')
  })
})
