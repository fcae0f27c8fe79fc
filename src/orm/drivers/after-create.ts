import { promisify } from 'node:util'
import type { PoolOptions } from './driver.js'

/** Shows a new connection to the user's callback. */
export async function afterCreate(pool: PoolOptions | undefined, client: unknown): Promise<void> {
  if (pool?.afterCreate) await promisify(pool.afterCreate)(client as never)
}
