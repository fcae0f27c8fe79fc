import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { SettleError } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'

// What the tools have in common as they write source files.

export type Language = 'ts' | 'js' | 'cjs'

/** Where a tool keeps its files, and in which language. */
export interface FileOptions {
  /** The folder that they are loaded from, relative to `baseDir`. */
  path?: string
  /** The folder of their TypeScript sources, where `path` holds the compiled ones. New files go here. */
  pathTs?: string
  /** The default is `ts` where there is a `pathTs` or a tsconfig.json, and otherwise `js`. */
  emit?: Language
}

export function placesOf(
  orm: Orm,
  { path, pathTs, emit }: FileOptions,
  fallback: string,
): { read: string; write: string; language: Language } {
  const { baseDir, preferTs } = orm.options
  const language = emit ?? (pathTs !== undefined || existsSync(join(baseDir, 'tsconfig.json')) ? 'ts' : 'js')
  const folder = (isTyped: boolean | undefined): string =>
    resolve(baseDir, (isTyped ? pathTs : undefined) ?? path ?? pathTs ?? fallback)
  return { read: folder(preferTs), write: folder(language === 'ts'), language }
}

/** A string literal, whatever the text holds. */
export function quoted(text: string): string {
  return `'${JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\.|'/g, token => ({ '\\"': '"', "'": "\\'" })[token] ?? token)}'`
}

/** A module that exports one subclass, in the module system that its folder has. */
export function subclassModule(
  {
    name,
    base,
    from,
    body,
    typeImports = '',
  }: Record<'name' | 'base' | 'from' | 'body', string> & { typeImports?: string },
  language: Language,
  folder: string,
): string {
  const declaration = `class ${name} extends ${base} {\n${body}}\n`
  if (language === 'cjs' || (language === 'js' && !isEsmFolder(folder)))
    return `const { ${base} } = require('${from}')\n\n${declaration}\nmodule.exports = { ${name} }\n`
  return `${language === 'ts' ? typeImports : ''}import { ${base} } from '${from}'\n\nexport ${declaration}`
}

function isEsmFolder(folder: string): boolean {
  const manifest = join(folder, 'package.json')
  if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readFileSync(manifest, 'utf8'))
  return dirname(folder) !== folder && isEsmFolder(dirname(folder))
}

export function checkAbsent(path: string): void {
  if (existsSync(path)) throw new SettleError('FILE_EXISTS', `${path} exists already. Nothing was written.`)
}

export function writeSource(path: string, code: string): void {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, code)
}

export function wordsOf(text: string): string[] {
  return text.match(/[\p{L}\p{Nd}]+/gu)?.filter(word => /^\p{ID_Continue}+$/u.test(word)) ?? []
}

export function pascalCase(text: string): string {
  const words = wordsOf(text).map(word => (word === word.toUpperCase() ? word.toLowerCase() : word))
  return words.map(word => word.replace(/^./u, first => first.toUpperCase())).join('')
}
