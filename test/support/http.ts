import { once } from 'node:events'
import { createServer } from 'node:http'
import { onTestFinished } from 'vitest'

/** Serves a request listener on loopback, for one test. */
export async function listen(listener) {
  const [server, sockets] = [createServer(listener), []]
  server.on('connection', socket => sockets.push(socket)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}/`, sockets }
}

/** Gives the next piece of text from a response each time that it is called. */
export function pieces(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  return async () => (await reader.read()).value
}
