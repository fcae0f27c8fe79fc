import pg from 'pg'

interface Canceller extends pg.Connection {
  connect(portOrPath: number | string, host?: string): void
  cancel(processId: unknown, secretKey: unknown): void
}

/** Sends a cancel request on a socket of its own. It needs no free session, and a pooler passes it on. */
export function requestCancel(client: pg.Client): Promise<void> {
  const { host, port } = client
  const link = new pg.Connection() as Canceller
  return new Promise((resolve, reject) => {
    link.on('error', reject).on('end', resolve)
    link.on('connect', () => link.cancel(Reflect.get(client, 'processID'), Reflect.get(client, 'secretKey')))
    if (host.startsWith('/')) link.connect(`${host}/.s.PGSQL.${port}`)
    else link.connect(port, host)
    setTimeout(() => link.stream.destroy(), 5000).unref()
  })
}
