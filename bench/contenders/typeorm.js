// TypeORM through its repositories, with the quickest method that they have for each job.
import { DataSource, EntitySchema } from 'typeorm'

const id = { type: 'int', primary: true, generated: true }
const [text, number] = [{ type: 'varchar' }, { type: 'int' }]
const instant = name => ({ type: 'timestamptz', name })
const entities = [
  {
    name: 'item',
    columns: {
      id,
      sku: { ...text, unique: true },
      name: text,
      quantity: number,
      active: { type: 'boolean' },
      createdAt: instant('created_at'),
    },
  },
  {
    name: 'crate',
    columns: { id, label: text, packedAt: instant('packed_at') },
    relations: { parts: { type: 'one-to-many', target: 'part', inverseSide: 'crate' } },
  },
  {
    name: 'part',
    columns: { id, name: text, weight: number },
    relations: {
      crate: { type: 'many-to-one', target: 'crate', inverseSide: 'parts', joinColumn: { name: 'crate_id' } },
    },
  },
].map(definition => new EntitySchema(definition))

export async function open(url, poolSize) {
  const source = await new DataSource({
    type: 'postgres',
    url,
    poolSize,
    entities,
    extra: { idleTimeoutMillis: 0 },
  }).initialize()
  const items = source.getRepository('item')
  // It has no update in bulk with different values.
  const update = changes =>
    source.transaction(async manager => {
      for (const { id, ...values } of changes) await manager.update('item', id, values)
    })

  return {
    loadAndChange: async id => items.update(id, { quantity: (await items.findOneByOrFail({ id })).quantity + 1 }),
    insert: async rows => (await items.insert(rows)).identifiers,
    update,
    upsert: async rows => (await items.upsert(rows, ['sku'])).identifiers,
    loadAllAndChange: async isChosen =>
      update((await items.find()).filter(isChosen).map(({ id, quantity }) => ({ id, quantity: quantity + 1 }))),
    saveCrates: crates =>
      source.transaction(async manager => {
        await manager.insert('crate', crates)
        await manager.insert(
          'part',
          crates.flatMap(({ id, parts }) => parts.map(part => Object.assign(part, { crate: { id } }))),
        )
        return crates
      }),
    loadCrates: () =>
      source.getRepository('crate').find({ relations: { parts: true }, order: { id: 'asc', parts: { id: 'asc' } } }),
    close: () => source.destroy(),
  }
}
