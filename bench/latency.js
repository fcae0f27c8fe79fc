// One flush over four tables, through a proxy that delays every packet.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import * as mikro from '@mikro-orm/postgresql'
import { div } from 'ts-fp-di'
import * as settle from '../dist/index.js'
import { median, table } from './report.js'

const DELAY_MS = 2
const LEVELS = ['Shelf', 'Book', 'Chapter', 'Page']

/** Each table needs the generated keys of the one before. */
function chainOf({ defineEntity, p }) {
  const entities = LEVELS.map((name, at) =>
    defineEntity({
      name,
      properties: {
        id: p.integer().primary(),
        name: p.string(),
        ...(at > 0 && { parent: () => p.manyToOne(entities[at - 1]) }),
        ...(at < 3 && { children: () => p.oneToMany(entities[at + 1]).mappedBy('parent') }),
      },
    }),
  )
  return entities
}

const tree = depth => ({ name: 'new', ...(depth > 1 && { children: [tree(depth - 1), tree(depth - 1)] }) })

const FLUSHES = {
  'a new tree, four tables deep': (em, entities) => em.create(entities[0], tree(4)),
  'two updates in each of four tables': (em, entities, round) =>
    entities.flatMap(entity => [1, 2].map(id => Object.assign(em.getReference(entity, id), { name: `${round}` }))),
}

export async function latency(db, { rounds }) {
  const proxy = await startProxy(db.url)
  const [ours, theirs] = [chainOf(settle), chainOf(mikro)]
  const orm = await settle.Orm.init({ entities: ours, clientUrl: proxy.url })
  const other = await mikro.MikroORM.init({ entities: theirs, clientUrl: proxy.url })
  await orm.schema.create()
  const $state = div()
  const contenders = [
    (change, round) => settle.lifecycle(orm, () => $state(change(settle.em(), ours, round))),
    (change, round, em = other.em.fork()) => (change(em, theirs, -round), em.flush()),
  ]
  const row = table(`A flush with ${DELAY_MS} ms added each way`, 'flush', 'Settle', 'MikroORM')
  for (const [name, change] of Object.entries(FLUSHES)) {
    const cells = []
    for (const flush of contenders) {
      const times = []
      for (let round = 1; round <= rounds * 3; round++) {
        proxy.roundTrips = 0
        const start = performance.now()
        await flush(change, round)
        times.push(performance.now() - start)
      }
      cells.push(`${proxy.roundTrips} round trips, ${median(times).toFixed(1)} ms`)
    }
    row(name, ...cells)
  }
  assert.equal((await db.query('select * from page')).length, 2 * rounds * 3 * 8)
  await Promise.all([orm.close(), other.close()])
  proxy.close()
}

/** A round trip starts whenever the client speaks after the server has. */
async function startProxy(url) {
  const target = new URL(url)
  const server = createServer({ noDelay: true }, client => {
    const upstream = connect({ port: Number(target.port || 5432), host: target.hostname, noDelay: true })
    let speaker
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('error', () => {}).on('close', () => setTimeout(() => to.end(), DELAY_MS))
      from.on('data', chunk => {
        if (from === client && speaker !== client) proxy.roundTrips++
        speaker = from
        setTimeout(() => to.write(chunk), DELAY_MS)
      })
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const host = `127.0.0.1:${server.address().port}`
  const proxy = { roundTrips: 0, url: Object.assign(new URL(url), { host }).href, close: () => server.close() }
  return proxy
}
