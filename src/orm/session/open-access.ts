import type { Options } from '../config.js'
import { need, unsupported } from '../drivers/capabilities.js'
import type { Dialect } from '../drivers/dialect.js'
import type { ConnectionOptions, DriverClass } from '../drivers/driver.js'
import { Pool } from '../drivers/pool.js'
import type { Access } from './database.js'
import { Replicas } from './replicas.js'

/** How long a read waits for a replica's connection before it goes elsewhere. */
const REPLICA_WAIT_MS = 2000

/** Opens the driver for the primary, and for each replica. */
export async function openAccess(driverClass: DriverClass, dialect: Dialect, options: Options): Promise<Access> {
  const { replicas = [], preferReadReplicas = true, statementTimeout } = options
  if (options.notify) need(dialect, 'notifications')
  const poolFor = async (each: ConnectionOptions): Promise<Pool> =>
    new Pool(await driverClass.open(each), dialect, each.pool)
  const pool = await poolFor(options)
  try {
    if (pool.driver.hasOneConnection && (replicas.length > 0 || statementTimeout !== undefined))
      throw unsupported('A database inside this process', replicas.length > 0 ? 'replicas' : 'statementTimeout')
    const pools = await Promise.all(replicas.map(replica => poolFor(optionsOf(replica, options))))
    return { dialect, pool, replicas: new Replicas(pools, preferReadReplicas), statementTimeout }
  } catch (error) {
    await pool.close()
    throw error
  }
}

/** A replica has what it does not say from the primary, but a URL of its own says all. */
function optionsOf(replica: ConnectionOptions, primary: ConnectionOptions): ConnectionOptions {
  const { clientUrl, dbName, host, port, user, password, driverOptions, preparedStatements } = primary
  const address = replica.clientUrl === undefined && { clientUrl, dbName, host, port, user, password }
  const pool = { ...primary.pool, acquireTimeoutMillis: REPLICA_WAIT_MS, ...replica.pool }
  return { ...address, driverOptions, preparedStatements, ...replica, pool }
}
