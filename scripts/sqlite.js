// better-sqlite3 must be fetched as a binary or compiled, which only the tests and the benchmark need.
import { spawnSync } from 'node:child_process'

const works = () => spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))()"]).status === 0

/** Says whether it is there, or could be got. */
export function provideSqlite() {
  if (works()) return true
  console.log('Building better-sqlite3…')
  spawnSync('npm rebuild better-sqlite3 --loglevel=error', {
    shell: true,
    stdio: 'ignore',
    // With full optimisation, SQLite takes minutes to compile.
    env: { JOBS: 'max', CFLAGS: '-O1', ...process.env },
  })
  return works()
}
