// The business code. It puts entities in state, and never saves anything.
import { em, onPersist, patch, type EntityData } from 'settle-orm'
import { di, div } from 'ts-fp-di'
import { Customer, Order, OrderLine, Product } from './entities.ts'

const $customer = div<Customer>()
const $product = div<Product>()
const $products = div<Product[]>()
const $order = div<Order>()

export class OutOfStock extends Error {}

export const mailReceipt = di(async (customer: Customer, order: Order): Promise<void> => {
  console.log(`  mail to ${customer.email}: order ${order.id} is placed`)
})

export function registerCustomer(email: string, name: string | undefined): Customer {
  return $customer(new Customer({ email, name, $forUpsert: true }))
}

/** With a `version`, the count is refused if the stock has moved since that version was read. */
export function countStock(sku: string, stock: number, version: number | undefined): Product {
  return $product(new Product({ sku, stock, version, $forUpsert: true }))
}

export interface Wish {
  sku: string
  quantity: number
}

export async function placeOrder(email: string, wishes: Wish[], note?: string | null): Promise<Order> {
  const customer = await em().findOneOrFail(Customer, { email })
  // These lookups are made in one tick, so they are one statement.
  const products = await Promise.all(wishes.map(({ sku }) => em().findOneOrFail(Product, sku)))
  $products(products.map((product, at) => takeStock(product, wishes[at].quantity)))

  onPersist(() => mailReceipt(customer, $order()))
  const lines = wishes.map(({ sku, quantity }) => new OrderLine({ product: sku, quantity }))
  return $order(new Order({ customer, lines, note }))
}

function takeStock(product: Product, quantity: number): Product {
  if (product.stock < quantity) throw new OutOfStock(`Only ${product.stock} of ${product.sku} left.`)
  return patch(product, { stock: product.stock - quantity })
}

export function changeOrder(id: number, changes: EntityData<Order>): void {
  $order(new Order({ ...changes, id, $forUpdate: true }))
}

/** Orders are soft-deletable, so the row and its lines stay. */
export function deleteOrder(id: number): void {
  $order(new Order({ id, $forDelete: true }))
}

export function restoreOrder(id: number): void {
  $order(new Order({ id, $forRestore: true }))
}
