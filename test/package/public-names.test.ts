import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { compile, typeErrors } from '../support/typescript.ts'

test('the entries export exactly the listed names, with doc comments and declarations that stand by themselves', async () => {
  const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(
    ([, target]) => target.types,
  )
  const files = entries.map(([, target]) => resolve(target.types))
  const program = compile(Object.fromEntries(files.map(file => [file, undefined])), { skipLibCheck: false })
  expect(typeErrors(program).filter(error => !error.includes('node_modules'))).toEqual([])

  const checker = program.getTypeChecker()
  const exportsOf = file => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
  const hasComment = symbol =>
    (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).getDocumentationComment(checker)
      .length > 0
  expect(
    files
      .flatMap(exportsOf)
      .filter(symbol => !hasComment(symbol))
      .map(symbol => symbol.name),
  ).toEqual([])

  const namesIn = file => exportsOf(file).map(symbol => symbol.name)
  const sections = entries.map(([entry], index) =>
    [`# settle-orm${entry.slice(1)}`, ...namesIn(files[index]).sort()].join('\n'),
  )
  await expect(`${sections.join('\n\n')}\n`).toMatchFileSnapshot('../../public-names.txt')
})
