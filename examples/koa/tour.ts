// Starts the shop, sends it real requests, and shows the SQL and the rows that each one caused.
import { startService } from './service.ts'

let showSql = false
const logger = (line: string): void => void (showSql && console.log(`  ${line.replace('[query]', 'sql')}`))
const { orm, url, stop } = await startService(
  { clientUrl: process.env.DATABASE_URL || 'pglite://memory', debug: true, logger },
  0,
)

async function send(request: string, body?: object): Promise<{ status: number; id?: number; version?: number }> {
  const [method, path] = request.split(' ')
  console.log(`> ${request} ${body ? JSON.stringify(body) : ''}`)
  const response = await fetch(url + path, {
    method,
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  })
  const text = await response.text()
  console.log(`< ${response.status} ${text}`)
  return { ...(text && JSON.parse(text)), status: response.status }
}

async function step(
  title: string,
  expected: number[],
  tables: string[],
  ...requests: [string, object?][]
): Promise<{ id?: number; version?: number }> {
  console.log(`\n## ${title}`)
  showSql = true
  const answers = await Promise.all(requests.map(request => send(...request)))
  showSql = false
  for (const table of tables) {
    const rows = await orm.em.execute(`select * from "${table}" order by 1 desc limit 5`)
    console.log(
      rows
        .map(row => `  ${table}: ${JSON.stringify(row)}`)
        .reverse()
        .join('\n') || `  ${table}: no rows`,
    )
  }
  const statuses = answers.map(answer => answer.status).sort()
  if (statuses.join() !== expected.join()) throw new Error(`Expected ${expected.join()}, got ${statuses.join()}`)
  return answers[0]
}

/** Opens the live feed. The function that it returns prints the next event. */
async function follow(path: string, signal: AbortSignal): Promise<() => Promise<void>> {
  console.log(`\n## Follow the orders as server-sent events\n> GET ${path}`)
  const reader = (await fetch(url + path, { signal })).body!.pipeThrough(new TextDecoderStream()).getReader()
  return async () => console.log(`  live ${(await reader.read()).value?.trim()}`)
}

const leaving = new AbortController()
const email = 'buyer@example.com'
const order = (quantity: unknown): [string, object] => [
  'POST /orders',
  {
    email,
    lines: [
      { sku: 'TEA', quantity },
      { sku: 'CUP', quantity: 1 },
    ],
  },
]

try {
  await step('Upsert a customer by email', [200], ['customer'], [`PUT /customers/${email}`, { name: 'A. Buyer' }])
  await step(
    'The same email again: the same row',
    [200],
    ['customer'],
    [`PUT /customers/${email}`, { name: 'B. Buyer' }],
  )
  const { version } = await step('Count the stock', [200], ['product'], ['PUT /products/TEA', { stock: 5 }])
  await step('Read a product that the seeder made', [200], [], ['GET /products/CUP'])
  const nextEvent = await follow('/orders/live', leaving.signal)
  await nextEvent()
  const { id } = await step(
    'Place an order: three tables, one transaction, then the hook',
    [201],
    ['order', 'order_line', 'product'],
    order(2),
  )
  await nextEvent()
  await step('Change it without loading it', [204], ['order'], [`PATCH /orders/${id}`, { note: 'leave at the door' }])
  await nextEvent()
  leaving.abort()
  await step('Two buyers race for the last three: one wins', [201, 409], ['order', 'product'], order(2), order(2))
  await step('A count made from an old version', [409], ['product'], ['PUT /products/TEA', { stock: 9, version }])
  await step('Bad input never reaches the database', [422], [], order('many'))
  await step('Delete an order, softly', [204], ['order'], [`DELETE /orders/${id}`])
  await step('Change the order that is gone', [404], [], [`PATCH /orders/${id}`, { status: 'shipped' }])
  await step('Restore it', [204], ['order'], [`POST /orders/${id}/restore`])
  await step('Read it, with its customer and its lines', [200], [], [`GET /orders/${id}`])
} finally {
  await stop()
}
