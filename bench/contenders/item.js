/** The same definition for Settle and for MikroORM. */
export function defineItem({ defineEntity, p }) {
  return defineEntity({
    name: 'Item',
    properties: {
      id: p.integer().primary(),
      sku: p.string().unique(),
      name: p.string(),
      quantity: p.integer(),
      active: p.boolean(),
      createdAt: p.datetime(),
    },
  })
}
