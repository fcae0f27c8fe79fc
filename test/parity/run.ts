// Compiles the site with one ORM's imports, and runs it.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import ts from 'typescript'

export const COMPILER_OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
}

export async function runSite(folder, orm, task, place) {
  const build = resolve(folder, orm)
  mkdirSync(build, { recursive: true })
  for (const file of readdirSync('test/parity/site')) {
    const source = readFileSync(`test/parity/site/${file}`, 'utf8').replace(/'settle-orm.*'/g, own =>
      orm === 'settle' ? own : JSON.stringify(resolve('test/parity', orm, 'imports.js')),
    )
    writeFileSync(
      resolve(build, file.replace(/ts$/, 'js')),
      ts.transpile(source, { ...COMPILER_OPTIONS, module: ts.ModuleKind.ESNext }),
    )
  }
  const execPath =
    orm === 'mikro-orm-7' ? resolve('test/parity/mikro-orm-7/node_modules/node/bin/node') : process.execPath
  const child = fork(resolve(build, 'main.js'), [task, place], { execPath, execArgv: [] })
  let report
  await once(
    child.on('message', message => (report = message)),
    'close',
  )
  if (!report) throw new Error(`The site failed on ${orm}.`)
  return report
}
