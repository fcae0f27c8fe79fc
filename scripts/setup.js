// Installs what is missing and builds, so that every npm script works on a fresh clone.
// Arguments name further folders that have a package.json of their own.
import { execSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'

for (const folder of ['.', ...process.argv.slice(2)]) {
  const installed = join(folder, 'node_modules/.package-lock.json')
  const lockedAt = statSync(join(folder, 'package-lock.json')).mtimeMs
  // npm writes the two lock files within moments of each other, in either order.
  if (existsSync(installed) && statSync(installed).mtimeMs > lockedAt - 5000) continue
  console.log(`Installing the dependencies of ${folder === '.' ? 'the project' : folder}…`)
  // Without scripts no compiler is needed; see sqlite.js.
  execSync('npm ci --include=dev --no-audit --no-fund --loglevel=error' + (folder === '.' ? ' --ignore-scripts' : ''), {
    cwd: folder,
    stdio: 'inherit',
  })
}

await import('./build.js')
