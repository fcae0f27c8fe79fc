// The business code. It puts entities in state, and never saves anything.
import { em, onPersist, patch, type EntityData } from 'settle-orm'
import { di, div } from 'ts-fp-di'
import { Customer, Order, Product } from './entities.ts'

const $customer = div<Customer>()
const $product = div<Product>()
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

export async function placeOrder(email: string, sku: string, quantity: number, note?: string | null): Promise<Order> {
  $customer(await em().findOneOrFail(Customer, { email }))
  const product = await em().findOneOrFail(Product, sku)
  if (product.stock < quantity) throw new OutOfStock(`Only ${product.stock} of ${sku} left.`)

  $product(patch(product, { stock: product.stock - quantity }))
  onPersist(() => mailReceipt($customer(), $order()))
  return $order(new Order({ customerId: $customer().id, sku, quantity, note }))
}

export function changeOrder(id: number, changes: EntityData<Order>): void {
  $order(new Order({ ...changes, id, $forUpdate: true }))
}

export function deleteOrder(id: number): void {
  $order(new Order({ id, $forDelete: true }))
}
