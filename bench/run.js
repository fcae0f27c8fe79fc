// Usage: npm run bench [-- postgresql sqlite mariadb http latency scale] [--rounds 15] [--only insert] [--chart]
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { compare } from './compare.js'
import { databases } from './databases.js'
import { http } from './http/load.js'
import { latency } from './latency.js'
import { scale } from './scale.js'

const SUITES = { postgresql: compare, sqlite: compare, mariadb: compare, http, latency, scale }

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '15' },
    only: { type: 'string', default: '' },
    chart: { type: 'boolean' },
  },
})
const unknown = positionals.find(name => !Object.hasOwn(SUITES, name))
if (unknown) throw new Error(`There is no suite "${unknown}". Choose among ${Object.keys(SUITES).join(', ')}.`)

console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}`)
for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
  const db = await (databases[name] ?? databases.postgresql)()
  if (db) await SUITES[name](db, flags).finally(db.close)
}
