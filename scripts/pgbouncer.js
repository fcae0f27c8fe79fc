// Starts a PgBouncer in transaction mode in front of a PostgreSQL, for the tests.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort, UNPRIVILEGED } from './postgres.js'

export async function startPgBouncer(program, postgresUrl) {
  const target = new URL(postgresUrl)
  const [user, password] = [target.username, target.password].map(decodeURIComponent)
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'settle-pgbouncer-')), await freePort()]
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'users'), `"${user}" "${password}"\n`)
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]\n* = host=${target.hostname} port=${target.port || 5432}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\n` +
      'unix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 2\n',
  )
  const child = spawn(program, ['pgbouncer.ini'], { ...UNPRIVILEGED, cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] })
  let log = ''
  await Promise.race([
    new Promise(resolve =>
      child.stderr.on('data', chunk => (log = log.slice(-1000) + chunk).includes('process up') && resolve()),
    ),
    once(child, 'exit').then(() => Promise.reject(new Error(`PgBouncer did not start:\n${log}`))),
  ])
  return {
    url: Object.assign(target, { host: `127.0.0.1:${port}` }).href,
    stop() {
      child.kill('SIGKILL')
      rmSync(folder, { recursive: true })
    },
  }
}
