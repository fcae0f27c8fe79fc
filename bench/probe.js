// Takes one measurement for scale.js, and sends it as a list of numbers.
import { CONCURRENCY, items } from './workloads.js'

const [name, contenderName, url, size] = process.argv.slice(2)
const heap = () => (globalThis.gc(), globalThis.gc(), process.memoryUsage().heapUsed)

async function withContender(work) {
  const contender = await (await import(`./contenders/${contenderName}.js`)).open(url, CONCURRENCY)
  return work(contender).finally(contender.close)
}

/** The time, and by how much the peak of resident memory has risen. */
const sized = (method, input) => () =>
  withContender(async contender => {
    const given = input(Number(size))
    heap()
    const [before, start] = [process.memoryUsage.rss(), performance.now()]
    await contender[method](given)
    return [performance.now() - start, process.resourceUsage().maxRSS * 1024 - before]
  })

const PROBES = {
  insert: sized('insert', items),
  update: sized('update', count => items(count).map((_, at) => ({ id: at + 1, quantity: -at }))),
  'load and change': sized('loadAllAndChange', () => () => true),

  retained: () =>
    withContender(async contender => {
      const before = heap()
      const entities = await contender.loadAll()
      return [(heap() - before) / entities.length]
    }),

  many: () =>
    withContender(async contender => {
      const heaps = []
      let count = 0
      for (const until of [20_000, 200_000]) {
        const worker = async () => {
          while (count < until) await contender.loadAndChange((count++ % 2000) + 1)
        }
        await Promise.all(Array.from({ length: CONCURRENCY }, worker))
        heaps.push(heap())
      }
      return heaps
    }),

  async empty() {
    const { lifecycle, Orm } = await import('../dist/index.js')
    const orm = await Orm.init({ entities: [], clientUrl: url })
    const start = performance.now()
    for (let count = 0; count < 500_000; count++) await lifecycle(orm, () => {})
    return [(performance.now() - start) / 500]
  },

  async start() {
    const start = performance.now()
    const { defineEntity, p, Orm, MikroORM } = await import(
      contenderName === 'settle' ? '../dist/index.js' : '@mikro-orm/postgresql'
    )
    const imported = performance.now()
    const entities = Array.from({ length: 200 }, (_, n) =>
      defineEntity({
        name: `Entity${n}`,
        properties: {
          id: p.integer().primary(),
          ...Object.fromEntries(
            ['string', 'text', 'integer', 'boolean', 'datetime', 'json', 'uuid', 'decimal'].map(type => [
              type,
              p[type](),
            ]),
          ),
          parent: () => p.manyToOne(entities[n >> 1]).nullable(),
        },
      }),
    )
    const orm = await (Orm ?? MikroORM).init({ entities, clientUrl: url })
    const times = [imported - start, performance.now() - imported]
    await orm.close()
    return times
  },
}

process.send(await PROBES[name]())
