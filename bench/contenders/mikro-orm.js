// MikroORM through the quickest API that it has for each job, with no state layer over it.
import * as mikro from '@mikro-orm/postgresql'
import { defineItem } from './item.js'

const Item = defineItem(mikro)

export async function open(clientUrl, poolSize) {
  const orm = await mikro.MikroORM.init({ entities: [Item], clientUrl, pool: { min: poolSize, max: poolSize } })
  const withFlush = async work => {
    const em = orm.em.fork()
    await work(em)
    await em.flush()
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
    close: () => orm.close(),
  }
}
