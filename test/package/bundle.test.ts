import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { onPostgres } from '../support/database.ts'

onPostgres({ entities: [] }, db => {
  test('a minified bundle runs, far from any node_modules', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'settle-bundle-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    const outfile = join(folder, 'app.mjs')
    await build({
      entryPoints: ['test/package/bundled.js'],
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      format: 'esm',
      external: ['better-sqlite3', 'mariadb', 'mysql', 'mysql2', 'oracledb', 'pg-query-stream', 'sqlite3', 'tedious'],
      banner: {
        js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
      },
    })
    const { stdout } = await promisify(execFile)(process.execPath, [outfile, db.options.clientUrl])
    expect(
      stdout
        .trim()
        .split('\n')
        .map(line => JSON.parse(line)),
    ).toEqual([{ id: 1, bottles: [{ id: 1, label: 'cider', crate: 1 }] }, [{ id: 1, label: 'cider', crate: 1 }]])
    expect(await db.rows('bottles')).toEqual([{ id: 1, label: 'cider', crate_id: 1 }])
  })
})
