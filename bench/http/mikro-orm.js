// The shop on MikroORM, with a fork for each request.
import { defineEntity, MikroORM, p } from '@mikro-orm/postgresql'

const id = () => p.integer().primary()
const Customer = defineEntity({
  name: 'Customer',
  properties: { id: id(), email: p.string(), name: p.string(), createdAt: p.datetime() },
})
const Product = defineEntity({
  name: 'Product',
  properties: { sku: p.string().primary(), stock: p.integer(), version: p.integer().version() },
})
const Order = defineEntity({
  name: 'Order',
  filters: { alive: { cond: { deletedAt: null }, default: true } },
  properties: {
    id: id(),
    customer: () => p.manyToOne(Customer),
    lines: () => p.oneToMany(OrderLine).mappedBy('order').orderBy({ id: 'asc' }),
    status: p.string().default('placed'),
    note: p.string().nullable(),
    deletedAt: p.datetime().nullable().hidden(),
  },
})
const OrderLine = defineEntity({
  name: 'OrderLine',
  properties: {
    id: id(),
    order: () => p.manyToOne(Order).hidden(),
    product: () =>
      p
        .manyToOne(Product)
        .serializedName('sku')
        .serializer(product => product.sku),
    quantity: p.smallint(),
  },
})

export async function open(clientUrl) {
  const orm = await MikroORM.init({ entities: [Customer, Product, Order, OrderLine], clientUrl })
  return {
    product: sku => orm.em.fork().findOneOrFail(Product, sku),
    order: id => orm.em.fork().findOneOrFail(Order, id, { populate: ['customer', 'lines'] }),
    changeOrder: (id, status) => orm.em.fork().nativeUpdate(Order, id, { status }),

    async placeOrder({ email, note, lines: wishes }) {
      const em = orm.em.fork()
      const customer = await em.findOneOrFail(Customer, { email })
      const products = await em.find(
        Product,
        wishes.map(wish => wish.sku),
      )
      const lines = wishes.map(({ sku, quantity }) => {
        const product = products.find(each => each.sku === sku)
        if ((product.stock -= quantity) < 0) throw new Error('Out of stock')
        return { product, quantity }
      })
      const order = em.create(Order, { customer, lines, note })
      await em.flush()
      return order
    },
  }
}
