// MikroORM through the quickest API that it has for each job, with no state layer over it.
import * as mikro from '@mikro-orm/postgresql'
import { defineEntities } from './entities.js'

const { Item, Crate, Part } = defineEntities(mikro)

export async function open(clientUrl, poolSize) {
  const orm = await mikro.MikroORM.init({
    entities: [Item, Crate, Part],
    clientUrl,
    pool: { min: poolSize, max: poolSize },
  })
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
