// MikroORM 7 needs Node 22 or newer, so every contender runs on the Node 24 that bench/package.json installs.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const path = relative => fileURLToPath(new URL(relative, import.meta.url))
const node = path(`node_modules/node/bin/node${process.platform === 'win32' ? '.exe' : ''}`)
const { status, error } = spawnSync(node, [path('run.js'), ...process.argv.slice(2)], { stdio: 'inherit' })
if (error) throw error
process.exitCode = status ?? 1
