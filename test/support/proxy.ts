import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/**
 * Stands between Settle and PostgreSQL for one test. `fromClient` and `fromServer` may change a chunk in place, or
 * return 'cut' to break the link after passing it on.
 */
export async function startProxy(clientUrl, { fromClient, fromServer }) {
  const target = new URL(clientUrl)
  const sockets = []
  const server = createServer(client => {
    const upstream = connect(Number(target.port || 5432), target.hostname)
    sockets.push(client, upstream)
    for (const [from, to, inspect] of [
      [client, upstream, fromClient],
      [upstream, client, fromServer],
    ]) {
      from.on('error', () => {}).on('close', () => to.end())
      from.on('data', chunk => {
        const verdict = inspect?.(chunk)
        to.write(chunk)
        if (verdict === 'cut') client.destroy()
      })
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return Object.assign(new URL(clientUrl), { host: `127.0.0.1:${server.address().port}` }).href
}
