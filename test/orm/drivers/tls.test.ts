import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, chownSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { firstValueFrom } from 'rxjs'
import { ConnectionException, em, lifecycle, Orm } from 'settle-orm'
import { watch } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { startPostgres, UNPRIVILEGED } from '../../../scripts/postgres.js'
import { Account } from '../../support/entities.ts'

describe.skipIf(spawnSync('openssl', ['version']).error)('PostgreSQL over TLS (needs openssl)', () => {
  let folder, server, ca

  async function open(options) {
    const orm = await Orm.init({
      entities: [Account],
      clientUrl: server.url,
      driverOptions: { ssl: { ca } },
      ...options,
    })
    onTestFinished(() => orm.close(true))
    return orm
  }
  const unencrypted = orm => orm.em.execute('select pid from pg_stat_ssl where not ssl')

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'settle-tls-'))
    const request =
      'req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost'
    execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' })
    chmodSync(folder, 0o755)
    if (UNPRIVILEGED) chownSync(join(folder, 'key'), UNPRIVILEGED.uid, UNPRIVILEGED.gid)
    ca = readFileSync(join(folder, 'cert'))
    server = await startPostgres({
      fsync: 'off',
      ssl: 'on',
      ssl_cert_file: join(folder, 'cert'),
      ssl_key_file: join(folder, 'key'),
    })
  })
  afterAll(() => {
    server?.stop()
    rmSync(folder, { recursive: true })
  })

  test('carries flushes and notifications, by options or by the URL', async () => {
    const clientUrl = `${server.url}?sslmode=verify-full&sslrootcert=${join(folder, 'cert')}`
    const [writer, listener] = [
      await open({ notify: true }),
      await open({ notify: true, clientUrl, driverOptions: undefined }),
    ]
    await writer.schema.create()
    const seen = []
    const subscription = watch(listener, Account, {}).subscribe(accounts => seen.push(accounts.length))
    onTestFinished(() => subscription.unsubscribe())
    await firstValueFrom(watch(listener, Account, {}))
    await lifecycle(writer, () => div()([new Account({ balance: 1 }), new Account({ balance: 2 })]))
    await vi.waitFor(() => expect(seen).toEqual([0, 2]), 20_000)
    expect(await unencrypted(writer)).toEqual([])
  })

  test('a running statement is cancelled', async () => {
    const orm = await open({ statementTimeout: 200 })
    await expect(lifecycle(orm, () => em().execute('select pg_sleep(100)'))).rejects.toThrow(/timeout/i)
    const sleepers = async () =>
      (await open()).em.execute("select pid from pg_stat_activity where wait_event = 'PgSleep'")
    await vi.waitFor(async () => expect(await sleepers()).toEqual([]), 20_000)
  })

  test('a certificate that is not trusted is refused', async () => {
    await expect((await open({ driverOptions: { ssl: true } })).connect()).rejects.toThrow(ConnectionException)
  })
})
