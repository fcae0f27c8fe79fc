import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { compile, typeErrors } from '../support/typescript.ts'

test('the entries export exactly the listed names, with declarations that stand by themselves', async () => {
  const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports).filter(
    ([, target]) => target.types,
  )
  const files = entries.map(([, target]) => resolve(target.types))
  const program = compile(Object.fromEntries(files.map(file => [file, undefined])), { skipLibCheck: false })
  expect(typeErrors(program).filter(error => !error.includes('node_modules'))).toEqual([])

  const checker = program.getTypeChecker()
  const namesIn = file =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map(symbol => symbol.name)
  const sections = entries.map(([entry], index) =>
    [`# settle-orm${entry.slice(1)}`, ...namesIn(files[index]).sort()].join('\n'),
  )
  await expect(`${sections.join('\n\n')}\n`).toMatchFileSnapshot('../../public-names.txt')
})
