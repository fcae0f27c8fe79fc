import { readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { compile, typeErrors } from '../support/typescript.ts'

const filesIn = folder =>
  readdirSync(folder)
    .filter(name => name.endsWith('.ts'))
    .map(name => [resolve(folder, name), undefined])

test('right uses compile, and those marked as wrong do not', () => {
  expect(
    typeErrors(
      compile(
        Object.fromEntries(
          ['test/package/types', 'examples/koa', 'examples/express', 'examples/rabbitmq'].flatMap(filesIn),
        ),
      ),
    ),
  ).toEqual([])
})
