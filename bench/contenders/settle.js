// Settle with its default settings, through lifecycles and state.
import { div } from 'ts-fp-di'
import * as settle from '../../dist/index.js'
import { defineEntities } from './entities.js'

const { em, lifecycle, Orm } = settle
const [Item, Crate, Part] = Object.values(defineEntities(settle)).map(schema => schema.class)
const $state = div()

export async function open(clientUrl, poolSize) {
  const orm = await Orm.init({ entities: [Item, Crate, Part], clientUrl, pool: { min: poolSize, max: poolSize } })
  if (clientUrl.startsWith('sqlite')) await orm.em.execute('pragma synchronous = off')
  const save = (rows, marker) => lifecycle(orm, () => $state(rows.map(row => new Item(Object.assign(row, marker)))))

  return {
    loadAndChange: id => lifecycle(orm, async () => $state(await em().findOneOrFail(Item, id)).quantity++),
    insert: rows => save(rows),
    update: changes => save(changes, { $forUpdate: true }),
    upsert: rows => save(rows, { $forUpsert: true }),
    loadAll: () => orm.em.fork().findAll(Item),
    loadAllAndChange: isChosen =>
      lifecycle(orm, async () => {
        for (const item of $state(await em().findAll(Item))) if (isChosen(item)) item.quantity++
      }),
    saveCrates: rows =>
      lifecycle(orm, () =>
        $state(rows.map(row => new Crate({ ...row, parts: row.parts.map(part => new Part(part)) }))),
      ),
    loadCrates: () =>
      lifecycle(orm, async () => $state(await em().findAll(Crate, { populate: ['parts'], orderBy: { id: 'asc' } }))),
    close: () => orm.close(),
  }
}
