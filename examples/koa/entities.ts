import { defineEntity, p } from 'settle-orm'

const CustomerSchema = defineEntity({
  name: 'Customer',
  properties: {
    id: p.integer().primary(),
    email: p.string().unique(),
    name: p.string().length(100),
    createdAt: p.datetime().onCreate(() => new Date()),
  },
})
export class Customer extends CustomerSchema.class {}
CustomerSchema.setClass(Customer)

const ProductSchema = defineEntity({
  name: 'Product',
  properties: {
    sku: p.string().length(20).primary(),
    stock: p.integer(),
    version: p.integer().version(),
  },
})
export class Product extends ProductSchema.class {}
ProductSchema.setClass(Product)

const OrderSchema = defineEntity({
  name: 'Order',
  softDelete: true,
  properties: {
    id: p.integer().primary(),
    customer: () => p.manyToOne(CustomerSchema).index(),
    lines: () => p.oneToMany(OrderLineSchema).mappedBy('order').orphanRemoval(),
    status: p.enum(['placed', 'shipped']).default('placed'),
    note: p.string().length(200).nullable(),
    deletedAt: p.datetime().nullable().hidden(),
  },
})
export class Order extends OrderSchema.class {}
OrderSchema.setClass(Order)

const OrderLineSchema = defineEntity({
  name: 'OrderLine',
  properties: {
    id: p.integer().primary(),
    order: () => p.manyToOne(OrderSchema).index().hidden(),
    product: () =>
      p
        .manyToOne(ProductSchema)
        .serializedName('sku')
        .serializer((product: Product) => product.sku),
    quantity: p.smallint(),
  },
})
export class OrderLine extends OrderLineSchema.class {}
OrderLineSchema.setClass(OrderLine)

export const entities = [Customer, Product, Order, OrderLine]
