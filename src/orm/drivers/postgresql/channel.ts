import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { warn } from '../../errors.js'
import type { Channel } from '../driver.js'
import { connectionException } from '../exceptions.js'
import { quote } from '../standard-sql.js'
import { arrayLiteral } from './wire.js'

/** A link that dies silently is noticed only by sending something over it. */
const HEARTBEAT_MS = 10_000

/** LISTEN and NOTIFY. */
export function pgChannel(config: pg.ClientConfig, name: string): Channel {
  return {
    maxBytes: 7999,
    statement: payloads => ({
      sql: 'select count(pg_notify($1, payload)) from unnest($2::text[]) as payload',
      params: [name, arrayLiteral({ kind: 'text' }, payloads)],
      reusable: true,
    }),
    listen(listener) {
      const stopping = new AbortController()
      const ended = keepListening(config, name, listener, stopping.signal)
      return () => (stopping.abort(), ended)
    },
  }
}

async function keepListening(
  config: pg.ClientConfig,
  name: string,
  listener: Parameters<Channel['listen']>[0],
  stopped: AbortSignal,
): Promise<void> {
  for (let failures = 0; !stopped.aborted; failures++) {
    const client = new pg.Client({ connectionTimeoutMillis: HEARTBEAT_MS, ...config, query_timeout: HEARTBEAT_MS })
    const lost = new AbortController()
    const drop = (): void => lost.abort()
    client.on('error', drop).on('notification', ({ payload = '' }) => listener.onPayload(payload))
    stopped.addEventListener('abort', drop)
    try {
      await client.connect()
      await client.query(`listen ${quote(name)}`)
      failures = 0
      if (!stopped.aborted) listener.onConnect()
      for (;;) await sleep(HEARTBEAT_MS, undefined, { signal: lost.signal }).then(() => client.query('select'))
    } catch (error) {
      // Once for each outage: a wrong address would otherwise be silent for ever.
      if (failures === 1 && !stopped.aborted) warn(connectionException(error))
    }
    stopped.removeEventListener('abort', drop)
    await client.end().catch(() => {})
    await sleep(Math.min(50 * 2 ** failures, 5000), undefined, { signal: stopped }).catch(() => {})
  }
}
