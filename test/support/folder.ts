import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { onTestFinished } from 'vitest'

/** A folder with these files, for one test. It is inside the project, so that they can import its packages. */
export function folderWith(files = {}) {
  mkdirSync('test/.scratch', { recursive: true })
  const folder = mkdtempSync(resolve('test/.scratch/folder-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  addFiles(folder, files)
  return folder
}

export function addFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
}
