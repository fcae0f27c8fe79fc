// The Koa example under load, beside the same routes on MikroORM and on pg.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import autocannon from 'autocannon'
import { startProcess } from '../processes.js'
import { median, table, titleOf } from '../report.js'

const CONTENDERS = ['pg', 'settle', 'mikro-orm']
const [ROWS, CONNECTIONS, SECONDS, ROUNDS] = [5000, 16, 3, 3]

const SEED = `truncate customer, product, "order", order_line restart identity;
  insert into customer (email, name, created_at) select n || '@example.com', 'Customer', now() from generate_series(1, ${ROWS}) n;
  insert into product (sku, stock) select 'sku-' || n, 1000000 from generate_series(1, ${ROWS}) n;
  insert into "order" (customer_id) select id from customer order by id;
  insert into order_line (order_id, product_sku, quantity) select id, 'sku-' || id, n from "order", generate_series(1, 2) n order by id, n;
  analyze`

const ROUTES = {
  'GET /products/:sku': n => ({ path: `/products/sku-${n}` }),
  'GET /orders/:id': n => ({ path: `/orders/${n}` }),
  'PATCH /orders/:id': n => ({ path: `/orders/${n}`, body: { status: 'shipped' } }),
  'POST /orders': n => ({
    path: '/orders',
    body: {
      email: `${n}@example.com`,
      note: 'By the door',
      lines: [n, ((n + ROWS / 2) % ROWS) + 1].map(at => ({ sku: `sku-${at}`, quantity: 1 })),
    },
  }),
}

function requestFor(route, n) {
  const { path, body } = ROUTES[route](n)
  return {
    method: route.split(' ')[0],
    path,
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  }
}

export async function http(db) {
  // Settle's service makes the tables.
  const servers = await Promise.all(
    CONTENDERS.map(name => startProcess('http/serve.js', [name, db.url], name === 'settle' ? ['--import=tsx'] : [])),
  )
  const row = table(
    `${CONNECTIONS} connections: requests a second (p50, p99 in ms); median of ${ROUNDS} runs of ${SECONDS} s`,
    'route',
    ...CONTENDERS.map(titleOf),
  )
  try {
    for (const route of Object.keys(ROUTES)) {
      const runs = servers.map(() => [])
      const answers = []
      for (let round = 0; round <= ROUNDS; round++) {
        for (const [at, { greeting: url }] of servers.entries()) {
          await db.query(SEED)
          const { path, ...request } = requestFor(route, 1)
          answers.push(await (await fetch(url + path, request)).text().then(withoutTimes))
          runs[at].push(await load(url, route))
        }
      }
      for (const answer of answers) assert.deepEqual(answer, answers[0])
      const figures = runs.map(([, ...warm]) => [0, 1, 2].map(at => median(warm.map(run => run[at]))))
      row(
        `\`${route}\``,
        ...figures.map(([rate, p50, p99]) => `${rate.toFixed(0)} (${p50.toFixed(1)}, ${p99.toFixed(1)})`),
      )
    }
  } finally {
    await Promise.all(servers.map(server => server.stop()))
  }
}

const withoutTimes = json => json && JSON.parse(json, (key, value) => (key === 'createdAt' ? undefined : value))

async function load(url, route) {
  let count = 0
  const times = []
  const setupRequest = request => ({ ...request, ...requestFor(route, (count++ % ROWS) + 1) })
  const run = autocannon({ url, connections: CONNECTIONS, duration: SECONDS, requests: [{ setupRequest }] })
  run.on('response', (_client, _status, _bytes, milliseconds) => times.push(milliseconds))
  const { non2xx, errors, duration } = await run
  // Requests that were cut off are still at work.
  await sleep(300)
  assert.deepEqual({ non2xx, errors }, { non2xx: 0, errors: 0 })
  times.sort((a, b) => a - b)
  return [times.length / duration, ...[0.5, 0.99].map(share => times[Math.floor(times.length * share)])]
}
