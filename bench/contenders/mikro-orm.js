// MikroORM through the quickest API that it has for each job, with no state layer over it.
import * as mikro from '@mikro-orm/core'
import { defineEntities } from './entities.js'

const { Item, Crate, Part } = defineEntities(mikro)

export async function open(clientUrl, poolSize) {
  const [kind, file] = clientUrl.split('://')
  const { MikroORM } = await import(`@mikro-orm/${kind === 'postgres' ? 'postgresql' : kind}`)
  const access = kind === 'sqlite' ? { dbName: file } : { clientUrl, pool: { min: poolSize, max: poolSize } }
  const orm = await MikroORM.init({ entities: [Item, Crate, Part], ...access })
  if (kind === 'sqlite') await orm.em.execute('pragma synchronous = off')
  const withFlush = async work => {
    const em = orm.em.fork()
    const result = await work(em)
    await em.flush()
    return result
  }

  return {
    loadAndChange: id => withFlush(async em => (await em.findOneOrFail(Item, id)).quantity++),
    // It is spared the keys, which the other two return: insertMany does not give them.
    insert: async rows => void (await orm.em.fork().insertMany(Item, rows)),
    update: changes =>
      withFlush(em => {
        for (const { id, ...values } of changes) Object.assign(em.getReference(Item, id), values)
      }),
    upsert: rows => orm.em.fork().upsertMany(Item, rows, { onConflictFields: ['sku'] }),
    loadAll: () => orm.em.fork().findAll(Item),
    loadAllAndChange: isChosen =>
      withFlush(async em => {
        for (const item of await em.findAll(Item)) if (isChosen(item)) item.quantity++
      }),
    saveCrates: rows => withFlush(em => rows.map(row => em.create(Crate, row))),
    loadCrates: () =>
      orm.em.fork().findAll(Crate, {
        populate: ['parts'],
        orderBy: { id: 'asc' },
        populateOrderBy: { parts: { id: 'asc' } },
        strategy: 'select-in',
      }),
    close: () => orm.close(),
  }
}
