import { createReadStream } from 'node:fs'
import Fastify from 'fastify'
import { onPersist } from 'settle-orm'
import { settle } from 'settle-orm/fastify'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { listen } from '../support/http.ts'
import { sleep } from '../support/timing.ts'

const $state = div()
const user = name => new User({ name })
const twins = () => [1, 2].map(() => new User({ name: 'twin', email: 'same' }))

onPostgres({ entities }, db => {
  const names = () => db.column('user', 'name')

  async function serve(addRoutes) {
    const app = Fastify()
    await app.register(settle(db.orm))
    await app.register(async inner => void addRoutes(inner))
    await app.ready()
    return (await listen(app.routing)).url
  }

  test('a parsed body is saved, and a response schema sees the generated key', async () => {
    const schema = { response: { 200: { type: 'object', properties: { id: { type: 'integer' } } } } }
    const url = await serve(app => app.post('/', { schema }, request => $state(user(request.body.name))))
    const response = await fetch(url, {
      method: 'POST',
      body: '{"name":"Ann"}',
      headers: { 'content-type': 'application/json' },
    })
    expect([await response.json(), await names()]).toEqual([{ id: 1 }, ['Ann']])
  })

  test.each([
    ['no body', reply => reply.code(204).send()],
    ['a Response', () => new Response('done')],
    ['a hijacked reply', reply => void reply.hijack().raw.writeHead(200).end('done')],
    ['the raw response', reply => void reply.raw.writeHead(200).end('done')],
  ])('with %s, the status tells whether it was saved', async (_, answer) => {
    const url = await serve(app =>
      app.get('/*', (request, reply) => ($state(request.url === '/' ? user('Ann') : twins()), answer(reply))),
    )
    expect([(await fetch(url)).ok, (await fetch(`${url}twins`)).status, await names()]).toEqual([true, 500, ['Ann']])
  })

  test.each([
    [
      'a thrown error that is answered with a redirect',
      app =>
        app.setErrorHandler((_e, _request, reply) => reply.redirect('/sorry')).get('/', async () => JSON.parse('{')),
      302,
    ],
    ['a Response with an error status', app => app.get('/', async () => new Response('no', { status: 409 })), 409],
    [
      'a failed validation',
      app => app.get('/', { schema: { querystring: { type: 'object', required: ['x'] } } }, () => ''),
      400,
    ],
  ])('%s saves nothing that a hook had set', async (_, addRoute, status) => {
    const url = await serve(app => addRoute(app.addHook('onRequest', async () => void $state(user('Ann')))))
    expect([(await fetch(url, { redirect: 'manual' })).status, await names()]).toEqual([status, []])
  })

  test('an unknown route is a 404', async () => {
    expect((await fetch(await serve(() => {}))).status).toBe(404)
  })

  test.each([
    ['onRequest', reply => reply.redirect('/login'), 302],
    ['preHandler', reply => reply.code(401).send({ error: 'who?' }), 401],
  ])('an async %s hook that answers keeps the handler from running', async (hook, refuse, status) => {
    const url = await serve(app =>
      app
        .addHook(hook, async (_request, reply) => void refuse(reply))
        .get('/', (_request, reply) => reply.code(201).send($state(user('Ann')))),
    )
    expect([(await fetch(url, { redirect: 'manual' })).status, await names()]).toEqual([status, []])
  })

  test('a body stream that fails during the commit does not end the process', async () => {
    const url = await serve(app =>
      app.get('/', async () => (onPersist(() => sleep(20)), createReadStream('/no/such/file'))),
    )
    expect((await fetch(url)).status).toBe(500)
  })

  test('a timeout that passes during the commit does not take the place of the answer', async () => {
    const url = await serve(app =>
      app.get('/', { handlerTimeout: 100 }, async () => (onPersist(() => sleep(200)), $state(user('Ann')))),
    )
    expect((await (await fetch(url)).json()).id).toBe(1)
  })
})
