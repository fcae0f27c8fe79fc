import { Hono } from 'hono'
import { timeout } from 'hono/timeout'
import { AfterCommitError } from 'settle-orm'
import { json, settle } from 'settle-orm/fetch'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'

import { sleep } from '../support/timing.ts'

const ann = () => div()(new User({ name: 'Ann' }))
const request = new Request('http://shop.test/')

onPostgres({ entities }, db => {
  const names = () => db.column('user', 'name')
  const call = (handler, ...args) => settle(Promise.resolve(db.orm))(handler)(request, ...args)

  test('further arguments are passed on, and json() still waits inside another Response', async () => {
    const response = await call((_, params) => new Response(json([params, ann()]).body), 'params')
    expect(await response.json()).toEqual(['params', { id: 1, name: 'Ann', role: 'user' }])
  })

  test('the redirect that Next.js throws is a success', async () => {
    const redirect = Object.assign(new Error(), { digest: 'NEXT_REDIRECT;replace;/welcome;307;' })
    await expect(call(() => (ann(), Promise.reject(redirect)))).rejects.toBe(redirect)
    expect(await names()).toEqual(['Ann'])
  })

  test('a handler that returns no Response saves nothing', async () => {
    await expect(call(ann)).rejects.toThrow('returns a Response')
    expect(await names()).toEqual([])
  })

  test('a body that cannot be serialized says that the data was committed', async () => {
    await expect(call(() => json([ann(), 1n]))).rejects.toThrow(AfterCommitError)
    expect(await names()).toEqual(['Ann'])
  })

  test('json() with a status that has no body gives none', async () => {
    expect((await call(() => json(ann(), { status: 204 }))).status).toBe(204)
  })

  test('as a middleware of Hono it sees errors, and timeouts, that are answered further in', async () => {
    const app = new Hono()
      .use(settle(db.orm)((_, next) => next()))
      .use('/slow', timeout(10))
      .get('/ok', () => json(ann()))
      .get('/throw', () => (ann(), JSON.parse('{')))
      .get('/slow', () => sleep(50, json(ann())))
      .get('/invalid', () => json(div()(new User({}))))
      .onError((error, c) => (error instanceof SyntaxError ? c.redirect('/sorry') : c.text('no', 500)))
    const statuses = []
    for (const path of ['/throw', '/slow', '/invalid']) statuses.push((await app.request(path)).status)
    expect([statuses, (await (await app.request('/ok')).json()).id, await names()]).toEqual([
      [302, 500, 500],
      1,
      ['Ann'],
    ])
  })
})
