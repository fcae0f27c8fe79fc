import { AfterCommitError } from 'settle-orm'
import { json, settle } from 'settle-orm/fetch'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'

const ann = () => div()(new User({ name: 'Ann' }))
const request = new Request('http://shop.test/')

onEachDatabase({ entities, needs: 'several connections' }, db => {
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
})
