import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { importPeer } from '../optional-peer.js'

const SOURCES = '**/*.{js,mjs,cjs,ts,mts,cts}'

/** The source files that a glob matches, or that are in a folder, in the order of their paths. */
export async function findFiles(pattern: string, folder: string, excluded: readonly string[] = []): Promise<string[]> {
  const { glob } = await importPeer<typeof import('tinyglobby')>('tinyglobby', 'Finding files')
  const path = resolve(folder, pattern)
  const found = statSync(path, { throwIfNoEntry: false })
  if (found?.isFile()) return [path]
  const ignore = ['**/*.d.{ts,mts,cts}', '**/*.{test,spec}.*', '**/node_modules/**', ...excluded]
  const files = await glob(found ? SOURCES : pattern, {
    cwd: found ? path : folder,
    absolute: true,
    expandDirectories: false,
    ignore,
  })
  return files
    .filter(file => /\.[cm]?[jt]s$/.test(file))
    .map(file => resolve(file))
    .sort()
}
