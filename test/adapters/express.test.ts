import { createReadStream, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import compression from 'compression'
import session from 'express-session'
import multer from 'multer'
import { em, onPersist } from 'settle-orm'
import { settle } from 'settle-orm/express'
import { div } from 'ts-fp-di'
import { afterEach, describe, expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { listen, pieces } from '../support/http.ts'
import { signal, sleep } from '../support/timing.ts'
import { EXPRESS } from './frameworks.ts'

const $state = div()
const user = name => new User({ name })
const twins = () => [1, 2].map(() => new User({ name: 'twin', email: 'same' }))
const FILE = fileURLToPath(import.meta.url)
const TEXT = readFileSync(FILE, 'utf8')
const sessions = () => session({ secret: 'test', resave: false, saveUninitialized: false })

const ANSWERS = {
  send: res => res.send(TEXT),
  end: res => res.type('text').end(TEXT),
  writeHead: res => res.writeHead(200, { 'content-type': 'text/plain' }).end(TEXT),
  'a late send': res => void setTimeout(() => res.send(TEXT), 5),
  sendFile: res => res.type('text').sendFile(FILE, { dotfiles: 'allow' }),
  'a pipe': res => createReadStream(FILE, { highWaterMark: 500 }).pipe(res.type('text')),
}

let onLog
afterEach(() => void (onLog = undefined))

onPostgres({ entities, logger: line => onLog?.(line) }, db => {
  const names = () => db.column('user', 'name')

  describe.each(Object.entries(EXPRESS))('%s', (_, express) => {
    const STACKS = {
      alone: () => [settle(db.orm)],
      'after compression and a session': () => [compression(), sessions(), settle(db.orm)],
      'before compression and a session': () => [settle(db.orm), compression(), sessions()],
    }

    async function serve(route, stack = STACKS.alone, onError = (error, res) => res.status(500).send(error.name)) {
      const [app, errors] = [express().use(stack()), []]
      app.use(route).use((error, _req, res, _next) => (errors.push(error), onError(error, res)))
      return { ...(await listen(app)), errors }
    }

    describe.each(Object.entries(STACKS))('%s', (_, stack) => {
      describe.each(Object.entries(ANSWERS))('with %s', (_, answer) => {
        const handler = make => (req, res) => {
          $state(make())
          if (req.session) req.session.user = 'Ann'
          answer(res)
        }

        test('no byte leaves before the commit', async () => {
          let sentAtCommit
          const { url, sockets } = await serve(
            handler(() => [user('a'), user('b')]),
            stack,
          )
          onLog = line => line.includes('commit') && (sentAtCommit = sockets[0].bytesWritten)
          const response = await fetch(url)
          const isStacked = stack !== STACKS.alone
          expect([await response.text(), sentAtCommit, await names()]).toEqual([TEXT, 0, ['a', 'b']])
          expect([response.headers.has('set-cookie'), response.headers.has('content-encoding')]).toEqual([
            isStacked,
            isStacked,
          ])
        })

        test('a failed commit is answered by the error handler, with no session', async () => {
          const { url, errors } = await serve(handler(twins), stack)
          const response = await fetch(url)
          expect([response.status, await response.text()]).toEqual([500, 'UniqueConstraintViolationException'])
          await sleep(20)
          expect([response.headers.get('set-cookie'), errors.length]).toEqual([null, 1])
        })
      })

      test('res.json shows generated keys', async () => {
        const { url } = await serve((_req, res) => res.json($state(user('Ann'))), stack)
        expect((await (await fetch(url)).json()).id).toBe(1)
      })

      test('server-sent events commit first, and then flow', async () => {
        const received = signal()
        const { url } = await serve(async (_req, res) => {
          $state(user('Ann'))
          res.set('content-type', 'text/event-stream').flushHeaders()
          res.write('data: 1\n\n')
          res.flush?.()
          await received
          res.end('data: 2\n\n')
        }, stack)
        const next = pieces(await fetch(url))
        expect([await next(), await names()]).toEqual(['data: 1\n\n', ['Ann']])
        received.fire()
        expect(await next()).toBe('data: 2\n\n')
      })
    })

    test.each([
      ['throws', () => JSON.parse('{')],
      ['passes an error on later', (_res, next) => setTimeout(next, 5, new Error('no'))],
      ['answers and then throws', res => (res.json({}), JSON.parse('{'))],
      ['sends a file that is not there', res => res.sendFile('/no/such/file')],
    ])('a handler that %s writes nothing, even if the error handler redirects', async (_, fail) => {
      const router = express.Router().get('/', (_req, res, next) => ($state(user('Ann')), void fail(res, next)))
      const { url } = await serve(express().use(router), undefined, (_, res) => res.redirect('/sorry'))
      const response = await fetch(url, { redirect: 'manual' })
      expect([response.status, response.headers.get('location'), await names()]).toEqual([302, '/sorry', []])
    })

    test('the first answer counts, if a handler gives two', async () => {
      const { url } = await serve((req, res) => {
        const [first, second] = req.path.slice(1).split('-').map(Number)
        res.status(first).json({ first })
        res.status(second).json($state(user(req.path)))
      })
      const answers = await Promise.all(['400-201', '200-404'].map(async path => fetch(url + path)))
      expect(await Promise.all(answers.map(async each => [each.status, await each.json()]))).toEqual([
        [400, { first: 400 }],
        [200, { first: 200 }],
      ])
      expect(await names()).toEqual(['/200-404'])
    })

    test('a stream of entities keeps its connection past the commit, and then frees it', async () => {
      await db.query(`insert into "user" (name, role) select 'n', 'user' from generate_series(1, 50)`)
      const orm = await db.another({ pool: { max: 2 } })
      const route = async (_req, res) => {
        await em().insert(User, { name: 'reader' })
        for await (const { name } of em().stream(User, { where: { name: 'n' }, chunkSize: 7 }))
          await sleep(0, res.write(name))
        res.end()
      }
      const { url } = await serve(route, () => [settle(orm)])
      const bodies = await Promise.all([1, 2, 3].map(async () => (await fetch(url)).text()))
      expect([bodies, await orm.em.execute("select from pg_cursors where name like 'settle%'")]).toEqual([
        Array(3).fill('n'.repeat(50)),
        [],
      ])
    })

    test('a request that no route takes is a 404, and writes nothing', async () => {
      const { url } = await serve((_req, _res, next) => ($state(user('Ann')), next()))
      expect([(await fetch(url)).status, await names()]).toEqual([404, []])
    })

    test('next("route") is no error, and a template sees generated keys', async () => {
      const app = express().set('views', '/')
      app.engine('ts', (_path, { saved }, done) => done(null, `number ${saved.id}`))
      app.get('/', (_req, _res, next) => ($state(user('Ann')), next('route')))
      app.get('/', (_req, res) => res.render(FILE, { saved: $state() }))
      expect(await (await fetch((await serve(app)).url)).text()).toBe('number 1')
    })

    test('a stored session does not keep what a failed request put in it', async () => {
      const route = (req, res) => {
        if (req.path === '/fail') $state(twins())
        if (req.path !== '/read') req.session.last = req.path
        res.send(req.session.last)
      }
      const { url } = await serve(route, () => [sessions(), settle(db.orm)])
      const headers = { cookie: (await fetch(`${url}first`)).headers.get('set-cookie').split(';')[0] }
      expect((await fetch(`${url}fail`, { headers })).status).toBe(500)
      expect(await (await fetch(`${url}read`, { headers })).text()).toBe('/first')
    })

    test('state is saved after multer and express.json', async () => {
      const route = (req, res) => res.json($state(user(`${req.body.name} ${req.file?.size}`)))
      const { url } = await serve(route, () => [settle(db.orm), express.json(), multer().single('photo')])
      const body = new FormData()
      body.set('name', 'Ann')
      body.set('photo', new Blob([Buffer.alloc(500_000)]))
      await fetch(url, { method: 'POST', body })
      await fetch(url, { method: 'POST', body: '{"name":"Bo"}', headers: { 'content-type': 'application/json' } })
      expect(await names()).toEqual(['Ann 500000', 'Bo undefined'])
    })

    test('a middleware that calls next from the context of another request does not mix them up', async () => {
      const waiting = []
      const inPairs = (_req, _res, next) => waiting.push(next) === 2 && waiting.forEach(each => each())
      const route = (req, res) => res.status(Number(req.path.slice(1))).json($state(user(req.path)))
      const { url } = await serve(route, () => [settle(db.orm), inPairs])
      await Promise.all([fetch(url + 200), sleep(20).then(() => fetch(url + 400))])
      expect(await names()).toEqual(['/200'])
    })

    test('a write after the response has begun is refused, not lost', async () => {
      const refused = signal()
      const { url } = await serve(async (_req, res) => {
        const committed = signal()
        onPersist(committed.fire)
        res.send('early')
        await committed.then(() => sleep(10))
        refused.fire(
          await em()
            .insert(User, { name: 'late' })
            .catch(error => error.code),
        )
      })
      expect([await (await fetch(url)).text(), await refused]).toEqual(['early', 'LIFECYCLE_ENDED'])
    })

    test('an app without the middleware is left as it was', async () => {
      await fetch((await serve((_req, res) => res.end())).url)
      const { url } = await serve(
        () => JSON.parse('{'),
        () => [(_req, _res, next) => next()],
      )
      expect(await (await fetch(url)).text()).toBe('SyntaxError')
    })
  })

  test('a bare Node server is refused by name', async () => {
    const { url } = await listen((req, res) => {
      try {
        settle(db.orm)(req, res, () => res.end())
      } catch (error) {
        res.end(error.code)
      }
    })
    expect(await (await fetch(url)).text()).toBe('UNSUPPORTED_FRAMEWORK')
  })
})
