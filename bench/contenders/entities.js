/** The same definitions for Settle and for MikroORM. */
export function defineEntities({ defineEntity, p }) {
  const id = () => p.integer().primary()
  const Item = defineEntity({
    name: 'Item',
    properties: {
      id: id(),
      sku: p.string().unique(),
      name: p.string(),
      quantity: p.integer(),
      active: p.boolean(),
      createdAt: p.datetime(),
    },
  })
  const Crate = defineEntity({
    name: 'Crate',
    properties: {
      id: id(),
      label: p.string(),
      packedAt: p.datetime(),
      parts: () => p.oneToMany(Part).mappedBy('crate'),
    },
  })
  const Part = defineEntity({
    name: 'Part',
    properties: { id: id(), crate: () => p.manyToOne(Crate), name: p.string(), weight: p.integer() },
  })
  return { Item, Crate, Part }
}
