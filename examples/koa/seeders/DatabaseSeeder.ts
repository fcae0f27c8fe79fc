import type { EntityManager } from 'settle-orm'
import { Seeder } from 'settle-orm/seeder'
import { Product } from '../entities.ts'

/** Stocks the shelves. It leaves alone what is there, so it can run at every start. */
export class DatabaseSeeder extends Seeder {
  override async run(em: EntityManager): Promise<void> {
    const products = ['CUP', 'POT'].map(sku => ({ sku, stock: 20 }))
    await em.upsertMany(Product, products, { onConflictAction: 'ignore' })
  }
}
