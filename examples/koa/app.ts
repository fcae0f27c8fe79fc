import { bodyParser } from '@koa/bodyparser'
import { Router } from '@koa/router'
import Koa, { type Context, type Next } from 'koa'
import { em, fromInput, lifecycle, NotFoundError, OptimisticLockError, ValidationError, type Orm } from 'settle-orm'
import { settle } from 'settle-orm/koa'
import { Customer, Order, Product } from './entities.ts'
import { changeOrder, countStock, deleteOrder, OutOfStock, placeOrder, registerCustomer } from './shop.ts'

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
    const { sku, quantity, note } = fromInput(Order, ctx.request.body, ['sku', 'quantity', 'note'])
    if (!email || !sku || !quantity || quantity < 1)
      return ctx.throw(422, 'An email, a sku and a quantity of 1 or more are needed.')
    // Koa cannot run a request twice, so the part that may lose a race for the stock has its own lifecycle.
    ctx.body = await lifecycle(orm, () => placeOrder(email, sku, quantity, note), { independent: true, retry: 8 })
    ctx.status = 201
  })

  router.get('/orders/:id', async ctx => {
    ctx.body = await em().findOneOrFail(Order, orderId(ctx))
  })

  router.patch('/orders/:id', ctx => {
    changeOrder(orderId(ctx), fromInput(Order, ctx.request.body, ['status', 'note']))
    ctx.status = 204
  })

  router.delete('/orders/:id', ctx => {
    deleteOrder(orderId(ctx))
    ctx.status = 204
  })

  const app = new Koa()
  app.use(answerErrors)
  app.use(bodyParser())
  app.use(settle(orm))
  app.use(router.routes())
  return app
}

function orderId(ctx: Context): number {
  return /^\d{1,9}$/.test(ctx.params.id) ? Number(ctx.params.id) : ctx.throw(404, 'There is no such order.')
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
