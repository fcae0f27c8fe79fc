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
  properties: {
    id: p.integer().primary(),
    customerId: p.integer().index(),
    sku: p.string().length(20),
    quantity: p.smallint(),
    status: p.enum(['placed', 'shipped']).default('placed'),
    note: p.string().length(200).nullable(),
  },
})
export class Order extends OrderSchema.class {}
OrderSchema.setClass(Order)

export const entities = [Customer, Product, Order]
