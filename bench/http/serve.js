// Serves the shop for one contender, and sends its URL.
import { once } from 'node:events'
import { bodyParser } from '@koa/bodyparser'
import Router from '@koa/router'
import Koa from 'koa'

const [name, clientUrl] = process.argv.slice(2)
// The example prints a line for each receipt.
console.log = () => {}
process.on('disconnect', () => process.exit())
process.send(await (name === 'settle' ? serveExample() : serve(await (await import(`./${name}.js`)).open(clientUrl))))

async function serveExample() {
  const { startService } = await import('../../examples/koa/service.ts')
  return (await startService({ clientUrl }, 0)).url
}

async function serve(shop) {
  const router = new Router()
    .get('/products/:sku', async ctx => (ctx.body = await shop.product(ctx.params.sku)))
    .get('/orders/:id', async ctx => (ctx.body = await shop.order(Number(ctx.params.id))))
    .patch('/orders/:id', async ctx => {
      await shop.changeOrder(Number(ctx.params.id), ctx.request.body.status)
      ctx.status = 204
    })
    .post('/orders', async ctx => {
      ctx.body = await shop.placeOrder(ctx.request.body)
      ctx.status = 201
    })
  const server = new Koa().use(bodyParser()).use(router.routes()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}
