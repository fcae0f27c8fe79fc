import { readFileSync } from 'node:fs'
import { defineEntity, p } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const note = (properties, options) =>
  defineEntity({ name: 'Note', properties: { id: p.integer().primary(), ...properties }, ...options })
const Note = note({
  text: p.text(),
  tags: p.array().nullable(),
  ratio: p.double().nullable(),
  sum: p.decimal().precision(30).nullable(),
})

onEachDatabase({ entities: [Note] }, db => {
  const create = async entity => (await db.reopen({ entities: [entity] })).schema.getCreateSchemaSQL()
  const insert = data => db.orm.em.fork().insert(Note, { text: '', ...data })
  const USES = {
    'array operators': () => db.orm.em.count(Note, { tags: { $contains: ['a'] } }),
    'database schemas': () => create(note({}, { schema: 'other' })),
    'deferred constraints': () => create(note({ next: () => p.manyToOne('Note').deferMode('deferred') })),
    'full-text search': () =>
      db.orm.em
        .createQueryBuilder(Note)
        .where({ text: { $fulltext: 'a' } })
        .getQuery(),
    'index methods': () => create(note({ n: p.integer() }, { indexes: [{ properties: 'n', type: 'hash' }] })),
    'infinite values': () => insert({ ratio: Infinity }),
    'long decimals': () => insert({ sum: '1234567890123456789' }),
  }

  test.each(Object.keys(USES))('%s work, or are refused in plain words', async capability => {
    const use = async () => USES[capability]()
    if (db.has(capability)) expect(await use()).toBeDefined()
    else
      expect((await failure(use())).message).toMatch(
        new RegExp(`has no ${capability}|cannot hold Infinity|keeps 15 digits`),
      )
  })

  test('the manual has each of them in its table', () => {
    const manual = readFileSync('docs/databases.md', 'utf8').toLowerCase()
    const column = db.per(2, { SQLite: 3, MySQL: 4 })
    for (const capability of Object.keys(USES)) {
      const cells = manual
        .split('\n')
        .find(line => line.startsWith(`| ${capability}`))
        .split('|')
      expect(cells[column].trim().startsWith('yes'), capability).toBe(db.has(capability))
    }
  })
})
