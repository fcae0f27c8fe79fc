import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { DATABASES } from '../support/databases.ts'
import { compile, typeErrors } from '../support/typescript.ts'
import { COMPILER_OPTIONS, runSite } from './run.ts'

/** The scenarios in which Settle means to differ, each with its row in the manual. */
const DELIBERATE = {
  'finds a loaded row as another class': 'A loaded row, asked for as another subclass',
  'moves an item between collections': 'An item that moves to another collection',
  'serializes the other side of a one-to-one': 'The other side of a one-to-one',
  'serializes chosen fields of a versioned row': '`fields`',
  'has undefined in a condition': '`undefined` in a condition',
  'updates a row that is missing': 'An update of a row that does not exist',
  'stores a value that would be rounded': 'A value that the column would cut or round',
  'upserts beside initialisers': '`upsert`',
  'populates a link to a hidden row': 'A link to a row that a filter hides',
}

test('the site type-checks against settle-orm/compat', () => {
  const files = Object.fromEntries(
    readdirSync('test/parity/site').map(name => [resolve('test/parity/site', name), undefined]),
  )
  expect(typeErrors(compile(files, COMPILER_OPTIONS))).toEqual([])
})

test('each deliberate difference is in the manual', () => {
  const manual = readFileSync('docs/from-mikroorm.md', 'utf8')
  expect(Object.values(DELIBERATE).filter(subject => !manual.includes(`| ${subject} `))).toEqual([])
})

const canonical = value =>
  JSON.stringify(value, (_, each) =>
    each?.constructor === Object ? Object.fromEntries(Object.entries(each).sort()) : each,
  )
const unordered = tables =>
  Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, rows.map(canonical).sort()]))
const comparable = ({ message: _, rows, ...outcome }) => ({ ...outcome, rows: unordered(rows) })

for (const [name, database] of DATABASES.filter(([name]) => name === 'PostgreSQL' || name === 'SQLite')) {
  describe.skipIf(!process.env.MIKRO_ORM)(name, { timeout: 240_000 }, () => {
    let folder, created
    const run = (orm, task) => runSite(folder, orm, task, created.options.clientUrl.replace('sqlite://', ''))

    beforeAll(async () => {
      mkdirSync('test/.scratch', { recursive: true })
      ;[folder, created] = [mkdtempSync('test/.scratch/parity-'), await database.create()]
    })
    afterAll(() => (rmSync(folder, { recursive: true }), created.drop()))

    async function compare(other, task) {
      const [theirs, ours] = [await run(other, task), await run('settle', task)]
      expect(Object.keys(ours).length).toBeGreaterThan(0)
      for (const [scenario, outcome] of Object.entries(theirs)) {
        const found = expect.soft(
          comparable(ours[scenario]),
          `${scenario}: ${outcome.message} / ${ours[scenario].message}`,
        )
        ;(scenario in DELIBERATE ? found.not : found).toEqual(comparable(outcome))
        if (!(scenario in DELIBERATE))
          expect.soft('error' in outcome, `${scenario}: ${outcome.message}`).toBe(scenario.startsWith('fails'))
      }
    }

    test('a database that MikroORM made and filled has an empty diff, and the same values', async () => {
      const [theirs, ours] = [await run('mikro-orm-7', 'fill'), await run('settle', 'read')]
      expect.soft(ours.diff).toBe('')
      expect(unordered(ours.entities)).toEqual(unordered(theirs.entities))
    })

    test('the scenarios give the results, errors and rows that they give on MikroORM 7', () =>
      compare('mikro-orm-7', 'scenarios'))

    test.runIf(name === 'PostgreSQL')('the older spellings do what they do on MikroORM 6', () =>
      compare('mikro-orm-6', 'older-scenarios'),
    )
  })
}
