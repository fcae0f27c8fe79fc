// Compiles src/ into an empty dist/, unless dist/ is already newer than all that it is made from.
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'

const stamp = 'node_modules/.settle-built'
const inputs = ['tsconfig.json', 'src', ...readdirSync('src', { recursive: true }).map(path => join('src', path))]
const builtAt = existsSync(stamp) && existsSync('dist') ? statSync(stamp).mtimeMs : 0

if (inputs.some(path => statSync(path).mtimeMs >= builtAt)) {
  for (const path of [stamp, 'dist']) rmSync(path, { recursive: true, force: true })
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc')], { stdio: 'inherit' })
  writeFileSync(stamp, '')
}
