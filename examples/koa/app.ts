import { PassThrough } from 'node:stream'
import { bodyParser } from '@koa/bodyparser'
import { Router } from '@koa/router'
import Koa, { type Context, type Next } from 'koa'
import { em, fromInput, lifecycle, NotFoundError, OptimisticLockError, ValidationError, type Orm } from 'settle-orm'
import { settle } from 'settle-orm/koa'
import { watch } from 'settle-orm/rx'
import { Customer, Order, OrderLine, Product } from './entities.ts'
import {
  changeOrder,
  countStock,
  deleteOrder,
  OutOfStock,
  placeOrder,
  registerCustomer,
  restoreOrder,
  type Wish,
} from './shop.ts'

export function createApp(orm: Orm): Koa {
  const router = new Router()

  router.put('/customers/:email', ctx => {
    const { name } = fromInput(Customer, ctx.request.body, ['name'])
    ctx.body = registerCustomer(ctx.params.email, name)
  })

  router.get('/products/:sku', async ctx => {
    ctx.body = await em().findOneOrFail(Product, ctx.params.sku)
  })

  router.put('/products/:sku', ctx => {
    const { stock, version } = fromInput(Product, ctx.request.body, ['stock', 'version'])
    if (stock === undefined || stock < 0) return ctx.throw(422, 'A stock of 0 or more is needed.')
    ctx.body = countStock(ctx.params.sku, stock, version)
  })

  router.post('/orders', async ctx => {
    const { email } = fromInput(Customer, ctx.request.body, ['email'])
    const { note } = fromInput(Order, ctx.request.body, ['note'])
    const wishes = wishesOf(ctx)
    if (!email) return ctx.throw(422, 'An email is needed.')
    // Koa cannot run a request twice, so the part that may lose a race for the stock has its own lifecycle.
    ctx.body = await lifecycle(orm, () => placeOrder(email, wishes, note), { independent: true, retry: 8 })
    ctx.status = 201
  })

  // Server-sent events: the newest orders, now and after every commit that changes them.
  router.get('/orders/live', ctx => {
    const events = new PassThrough()
    const subscription = watch(orm, Order, {}, { orderBy: { id: 'desc' }, limit: 3 }).subscribe({
      next: orders => events.write(`data: ${JSON.stringify(orders)}\n\n`),
      error: error => events.destroy(error),
    })
    events.on('close', () => subscription.unsubscribe())
    ctx.set('cache-control', 'no-store')
    ctx.type = 'text/event-stream'
    ctx.body = events
  })

  router.get('/orders/:id', async ctx => {
    ctx.body = await em().findOneOrFail(Order, orderId(ctx), { populate: ['customer', 'lines'] })
  })

  router.patch('/orders/:id', ctx => {
    changeOrder(orderId(ctx), fromInput(Order, ctx.request.body, ['status', 'note']))
    ctx.status = 204
  })

  router.delete('/orders/:id', ctx => {
    deleteOrder(orderId(ctx))
    ctx.status = 204
  })

  router.post('/orders/:id/restore', ctx => {
    restoreOrder(orderId(ctx))
    ctx.status = 204
  })

  const app = new Koa()
  // A reader of the live feed can only leave by hanging up.
  app.on('error', error => error.code === 'ERR_STREAM_PREMATURE_CLOSE' || console.error(error))
  app.use(answerErrors)
  app.use(bodyParser())
  app.use(settle(orm))
  app.use(router.routes())
  return app
}

function orderId(ctx: Context): number {
  return /^\d{1,9}$/.test(ctx.params.id) ? Number(ctx.params.id) : ctx.throw(404, 'There is no such order.')
}

function wishesOf(ctx: Context): Wish[] {
  const { lines } = ctx.request.body as { lines?: unknown }
  if (!Array.isArray(lines) || lines.length === 0) return ctx.throw(422, 'An order needs lines.')
  const wishes = lines.map(line => {
    const { sku } = fromInput(Product, line, ['sku'])
    const { quantity } = fromInput(OrderLine, line, ['quantity'])
    return sku && quantity && quantity > 0
      ? { sku, quantity }
      : ctx.throw(422, 'A line needs a sku and a quantity of 1 or more.')
  })
  return new Set(wishes.map(wish => wish.sku)).size === wishes.length
    ? wishes
    : ctx.throw(422, 'A sku can be on one line only.')
}

/** It comes before `settle`, so it also sees the errors of the commit. */
async function answerErrors(ctx: Context, next: Next): Promise<void> {
  try {
    await next()
  } catch (error) {
    const status = statusOf(error)
    if (status === undefined) throw error
    ctx.status = status
    ctx.body = { error: (error as Error).message }
  }
}

function statusOf(error: unknown): number | undefined {
  if (error instanceof NotFoundError) return 404
  if (error instanceof OptimisticLockError || error instanceof OutOfStock) return 409
  if (error instanceof ValidationError)
    return ['INVALID_VALUE', 'VALUE_REQUIRED'].includes(error.code) ? 422 : undefined
  // Those of ctx.throw and of the body parser.
  const { status } = error as { status?: number }
  return status !== undefined && status < 500 ? status : undefined
}
