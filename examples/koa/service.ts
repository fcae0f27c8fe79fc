import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { Orm, type Options } from 'settle-orm'
import { createApp } from './app.ts'
import config from './settle.config.ts'

export interface Service {
  orm: Orm
  url: string
  stop(): Promise<void>
}

/** Opens the database, migrates and seeds it, and listens on loopback. */
export async function startService(options: Partial<Options>, port: number): Promise<Service> {
  const orm = await Orm.init({ ...config, ...options })
  await orm.migrator.up()
  await orm.seeder.seedString()
  const server = createApp(orm).listen(port, '127.0.0.1')
  await once(server, 'listening')
  return {
    orm,
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async stop() {
      // A live feed never ends by itself. Other requests get a moment to.
      setTimeout(() => server.closeAllConnections(), 1000).unref()
      await once(server.close(), 'close')
      await orm.close()
    },
  }
}
