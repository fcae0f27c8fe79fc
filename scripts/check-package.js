// Installs the package in an empty folder, from a tarball or with --git from this repository, and uses it there.
import assert from 'node:assert/strict'
import { execSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { providePostgres } from './postgres.js'

const { exports, devDependencies, peerDependenciesMeta } = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = Object.keys(exports)
  .filter(entry => exports[entry].types)
  .map(entry => `settle-orm${entry.slice(1)}`)
const folder = mkdtempSync(join(tmpdir(), 'settle-package-'))
const run = (command, cwd = folder) =>
  execSync(command, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim()
const install = (...names) =>
  run(`npm install --no-audit --no-fund --loglevel=error ${names.map(name => `"${name}"`).join(' ')}`)
const pinned = name => `${name}@${devDependencies[name]}`

const PROGRAM = `
  const Note = settle.defineEntity({ name: 'SettlePackageCheck', properties: { id: settle.p.integer().primary() } })
  settle.Orm.init({ entities: [Note], clientUrl: process.argv[2] }).then(async orm => {
    await orm.schema.refresh()
    const note = await settle.lifecycle(orm, () => di.div()(new Note.class()))
    console.log('saved ' + note.id)
    await orm.schema.drop()
    await orm.close()
  }, error => console.log(error.message))`

const postgres = await providePostgres()
try {
  writeFileSync(join(folder, 'package.json'), '{ "private": true }')
  if (process.argv.includes('--git')) {
    install(`git+${pathToFileURL(process.cwd())}`)
  } else {
    run(`npm pack --loglevel=error --pack-destination "${folder}"`, process.cwd())
    const tarball = join(
      folder,
      readdirSync(folder).find(name => name.endsWith('.tgz')),
    )
    run(`npx publint --strict "${tarball}" 1>&2`, process.cwd())
    // It is only ESM, which `require` loads on every Node that it supports.
    run(`npx attw --profile esm-only --quiet "${tarball}"`, process.cwd())
    install(tarball)
  }
  for (const peer of Object.keys(peerDependenciesMeta))
    assert(!existsSync(join(folder, 'node_modules', peer)), `${peer} was installed`)

  const importing = names => names.map(name => `import '${name}'\n`).join('')
  const loadable = entries.filter(entry => entry !== 'settle-orm/rx')
  const esm = `import * as settle from 'settle-orm'\nimport * as di from 'ts-fp-di'\n${importing(loadable)}`
  const cjs = `const settle = require('settle-orm')\nconst di = require('ts-fp-di')\n${loadable.map(entry => `require('${entry}')\n`).join('')}`
  for (const [file, imports] of Object.entries({ 'use.mjs': esm, 'use.cjs': cjs })) {
    writeFileSync(join(folder, file), imports + PROGRAM)
    assert.equal(run(`node ${file} "${postgres.url}"`), 'saved 1')
    assert.match(run(`node ${file} pglite://memory`), /Install it with: npm install @electric-sql\/pglite$/)
  }

  writeFileSync(
    join(folder, 'rx.mjs'),
    "import('settle-orm/rx').then(() => 'loaded', error => error.message).then(console.log)",
  )
  assert.match(run('node rx.mjs'), /Install it with: npm install rxjs$/)

  writeFileSync(
    join(folder, 'settle.config.ts'),
    `import { defineEntity, p } from 'settle-orm'
    const entities: object[] = [defineEntity({ name: 'Note', properties: { id: p.integer().primary() } })]
    export default { entities, dbName: 'unused' }`,
  )
  assert.match(run('npx settle schema:create --dump'), /^create table "note"/)

  const typeCheck = names => {
    writeFileSync(join(folder, 'use.mts'), importing(names))
    run('npx tsc --strict --noEmit --module nodenext --types node use.mts 1>&2')
  }
  install(pinned('typescript'), pinned('@types/node'))
  typeCheck(entries.filter(entry => !/\/(rx|fp|fastify)$/.test(entry)))

  typeCheck(['settle-orm/compat'])

  install(...['@electric-sql/pglite', 'rxjs', 'fp-ts', 'fastify'].map(pinned))
  typeCheck(entries)
  assert.deepEqual([run('node use.cjs pglite://memory'), run('node rx.mjs')], ['saved 1', 'loaded'])
  console.log('The package works with import and require, with and without its optional peers.')
} finally {
  postgres.stop()
  rmSync(folder, { recursive: true, force: true })
}
