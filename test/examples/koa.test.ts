import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { entities } from '../../examples/koa/entities.ts'
import { startService } from '../../examples/koa/service.ts'
import { onPostgres } from '../support/database.ts'

const tour = async DATABASE_URL =>
  (await promisify(execFile)(process.execPath, ['--import=tsx', 'examples/koa/tour.ts'], { env: { DATABASE_URL } }))
    .stdout

test('the tour runs on PGlite, and shows requests, SQL and rows', async () => {
  const output = await tour('')
  expect(output).toMatch(/live data: \[\][^]*live data: \[\{"id":1[^]*live data: .*leave at the door/)
  expect(output).toMatch(/> POST \/orders[^]*sql insert into "order"[^]*mail to[^]*< 201[^]*order: \{"id":1/)
})

onPostgres({ entities }, db => {
  let service
  beforeAll(async () => {
    vi.spyOn(console, 'log').mockReturnValue()
    await db.wipe()
    service = await startService(db.options, 0)
  })
  afterAll(() => service.stop())

  async function send(method, path, body) {
    const response = await fetch(service.url + path, {
      method,
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json' },
    })
    return response.status
  }

  test('the tour runs on a server, and again on what it left there', async () => {
    for (const id of [1, 2]) expect(await tour(db.options.clientUrl), `run ${id}`).toContain('< 404')
  })

  test('the migrations have all that the entities ask for', async () => {
    expect([await service.orm.migrator.checkSchema(), await service.orm.schema.getUpdateSchemaSQL()]).toEqual([
      false,
      '',
    ])
  })

  test('racing buyers never take more than the stock', async () => {
    await send('PUT', '/customers/a', { name: 'A' })
    await send('PUT', '/products/TEA', { stock: 5 })
    const statuses = await Promise.all(
      Array.from({ length: 12 }, () => send('POST', '/orders', { email: 'a', lines: [{ sku: 'TEA', quantity: 1 }] })),
    )
    expect(statuses.sort()).toEqual([...Array(5).fill(201), ...Array(7).fill(409)])
    expect([await db.rows('product', 'stock'), (await db.rows('order')).length]).toEqual([[{ stock: 0 }], 5])
  })

  test('an order has lines, and is deleted softly', async () => {
    await send('PUT', '/customers/a', { name: 'A' })
    for (const sku of ['TEA', 'CUP']) await send('PUT', `/products/${sku}`, { stock: 5 })
    await send('POST', '/orders', {
      email: 'a',
      lines: [
        { sku: 'TEA', quantity: 2 },
        { sku: 'CUP', quantity: 1 },
      ],
    })
    const statuses = []
    for (const request of ['DELETE ', 'GET ', 'POST /restore'])
      statuses.push(await send(request.split(' ')[0], `/orders/1${request.split(' ')[1]}`))
    expect(statuses).toEqual([204, 404, 204])
    expect(await (await fetch(`${service.url}/orders/1`)).json()).toMatchObject({
      customer: { email: 'a' },
      lines: [
        { sku: 'TEA', quantity: 2 },
        { sku: 'CUP', quantity: 1 },
      ],
    })
  })

  test.each([
    ['POST', '/orders', { email: 'a', lines: [null] }, 422],
    ['GET', '/orders/1', undefined, 404],
    ['GET', '/orders/x', undefined, 404],
    ['POST', '/orders', { email: 'nobody', lines: [{ sku: 'TEA', quantity: 1 }] }, 404],
    ['POST', '/orders', { email: { $ne: null }, lines: [{ sku: 'TEA', quantity: 1 }] }, 422],
    ['POST', '/orders', { email: 'a', lines: [{ sku: 'TEA', quantity: -1 }] }, 422],
    ['PATCH', '/orders/1', { status: 'lost' }, 422],
    ['PUT', '/customers/a', {}, 422],
    ['PUT', `/products/${'X'.repeat(21)}`, { stock: 1 }, 422],
  ])('%s %s with %j is a %i', async (method, path, body, status) => {
    expect(await send(method, path, body)).toBe(status)
  })
})
