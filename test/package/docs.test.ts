import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { compile, typeErrors } from '../support/typescript.ts'

const read = path => readFileSync(path, 'utf8')
const pages = ['README.md', 'CONTRIBUTING.md', ...readdirSync('docs').map(name => `docs/${name}`)]
const blocks = (page, tag) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${tag}\\n([^]*?)^\`\`\``, 'gm'))].map(match => match[1])
const modules = textsOf =>
  Object.fromEntries(
    pages.flatMap(page => textsOf(page).map((text, n) => [resolve(`${page}.${n}.ts`), `${text}\nexport {}`])),
  )

test('the examples in the docs type-check', () => {
  const standard = modules(page => [blocks(page, 'ts').join('\n'), ...blocks(page, 'ts alone')])
  const legacy = modules(page => blocks(page, 'ts legacy'))
  expect(Object.keys(legacy).length).toBeGreaterThan(0)
  expect(typeErrors(compile(standard))).toEqual([])
  expect(typeErrors(compile(legacy, { experimentalDecorators: true, emitDecoratorMetadata: true }))).toEqual([])
})

test("the README's example prints what it says", () => {
  const source = blocks('README.md', 'ts').join('\n')
  const { outputText } = ts.transpileModule(source, { compilerOptions: { target: 'es2022', module: 'esnext' } })
  const output = execFileSync(process.execPath, ['--input-type=module'], {
    input: outputText,
    encoding: 'utf8',
    env: { NO_COLOR: '1' },
  })
  expect(output.trim().split('\n')).toEqual([...source.matchAll(/\/\/ prints: (.*)/g)].map(match => match[1]))
})

test('links lead to files that exist', () => {
  const targets = pages.flatMap(page =>
    [...read(page).matchAll(/\]\((?!http|#)([^)#]+)/g)].map(match => resolve(dirname(page), match[1])),
  )
  expect(targets.length).toBeGreaterThan(10)
  expect(targets.filter(target => !existsSync(target))).toEqual([])
})

test('every error code is in the manual', () => {
  const source = readdirSync('src', { recursive: true })
    .filter(path => path.endsWith('.ts'))
    .map(path => read(`src/${path}`))
    .join('\n')
  const codes = [...source.matchAll(/(?:Error\(|super\(|code: )\s*'([A-Z_]+)'/g)].map(match => match[1])
  expect(codes).toContain('NOT_FOUND')
  expect(codes.filter(code => !read('docs/errors.md').includes(`\`${code}\``))).toEqual([])
})
