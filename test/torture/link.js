// The network between the workers and PostgreSQL.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

export async function startLink(url) {
  const target = new URL(url)
  const traps = []
  const server = createServer({ noDelay: true }, client => {
    const upstream = connect({ port: Number(target.port), host: target.hostname, noDelay: true })
    let [losesAnswer, previous] = [false, Buffer.alloc(0)]
    for (const socket of [client, upstream]) socket.on('error', () => {})
    client.on('close', () => upstream.end())
    upstream.on('close', () => client.end())
    upstream.on('data', chunk => (losesAnswer ? client.resetAndDestroy() : client.write(chunk)))
    client.on('data', chunk => {
      const at = traps.findIndex(({ text, follows }) => chunk.includes(text) && previous.includes(follows))
      previous = chunk
      const [trap] = at < 0 ? [] : traps.splice(at, 1)
      if (trap?.moment !== 'before') upstream.write(chunk)
      if (trap?.moment === 'after') losesAnswer = true
      else if (trap) client.destroy()
      trap?.sprung()
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: Object.assign(new URL(url), { host: `127.0.0.1:${server.address().port}` }).href,
    /** Cuts the next connection that sends this text: `before` that arrives, `during` its work, or `after` it is done. */
    cut: (moment, text, follows = '') => new Promise(sprung => traps.push({ moment, text, follows, sprung })),
    close: () => server.close(),
  }
}
