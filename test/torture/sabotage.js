// Builds of Settle with a safeguard taken out, which the checker must catch.
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const EDITS = {
  'version-check': ['orm/drivers/postgresql/batch-sql.js', 'if (batch.versionCheck)', 'if (false)'],
  transaction: ['orm/session/transaction.js', 'if (this.autocommit)', 'if (true)'],
}

export function sabotaged(name, original, folder) {
  if (!Object.hasOwn(EDITS, name)) throw new Error(`Choose what to take out among ${Object.keys(EDITS).join(', ')}.`)
  const [build, [file, from, to]] = [join(folder, 'build'), EDITS[name]]
  cpSync(original, build, { recursive: true })
  const source = readFileSync(join(build, file), 'utf8')
  if (!source.includes(from)) throw new Error(`${file} no longer has "${from}".`)
  writeFileSync(join(build, file), source.replace(from, to))
  return build
}
