import { defineEntity, em, onPersist, p, patch } from 'settle-orm'
import { OutboxMessage, publish } from 'settle-orm/outbox'
import { dryRun } from 'settle-orm/testing'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Author, Book, library, SHELF } from '../support/library.ts'

const Stamped = defineEntity({
  name: 'Stamped',
  properties: { id: p.integer().primary(), by: p.string(), kind: p.string().default('plain') },
  hooks: { beforeCreate: [({ entity }) => void (entity.by = 'hook')] },
}).class

onEachDatabase({ entities: [...library, Stamped, OutboxMessage], seed: SHELF }, db => {
  const everything = () =>
    Promise.all(['author', 'book', 'chapter', 'stamped', 'settle_outbox'].map(table => db.rows(table)))
  const brief = writes => writes.map(({ operation, entity, key }) => `${operation} ${entity} ${key}`)

  test('it tells each write with its key, its values and its place in state, and sends none', async () => {
    let writes
    const sent = await db.statementsOf(async () => {
      writes = await dryRun(db.orm, async () => {
        div()({ basket: [patch(await em().findOneOrFail(Book, 2), { title: 'new' })] })
        div()(new Author({ id: 3, name: 'Di', $forUpdate: true }))
      })
    })
    expect(writes.sort((a, b) => a.key - b.key)).toEqual([
      {
        operation: 'update',
        entity: 'Book',
        key: 2,
        values: { title: 'new' },
        foundIn: 'dis/div container number 1, at .basket[0]',
      },
      { operation: 'update', entity: 'Author', key: 3, values: { name: 'Di' }, foundIn: 'dis/div container number 2' },
    ])
    expect(sent).toEqual(['select'])
  })

  test('it includes relations, pairs, cascades, upserts, hooks and messages', async () => {
    const [before, book] = [await everything(), new Book({ title: 'new', genres: ['sea'], chapters: [{ number: 1 }] })]
    const writes = await dryRun(db.orm, () => {
      div()([book, new Book({ id: 3, $forDelete: true }), new Author({ name: 'Ann', mentor: 2, $forUpsert: true })])
      em().create(Stamped, {})
      publish('t', 1)
    })
    expect(brief(writes).sort()).toEqual([
      'delete Book 3',
      'delete Chapter 3',
      'insert Book undefined',
      'insert Book.genres undefined',
      'insert Chapter undefined',
      'insert OutboxMessage undefined',
      'insert Stamped undefined',
      'upsert Author undefined',
    ])
    const inserted = name => writes.find(({ operation, entity }) => operation === 'insert' && entity === name)
    const { values, foundIn } = inserted('Chapter')
    expect([values.number, values.book === book, foundIn]).toEqual([
      1,
      true,
      'dis/div container number 1, at [0].chapters[0]',
    ])
    expect(inserted('Stamped')).toMatchObject({ values: { by: 'hook', kind: 'plain' }, foundIn: undefined })
    expect([await everything(), book.id]).toEqual([before, undefined])
  })

  test('what the function writes by itself is undone, and no onPersist hook runs', async () => {
    const [before, seen] = [await everything(), []]
    const writes = await dryRun(db.orm, async () => {
      onPersist(() => seen.push('persisted'))
      await em().upsert(Author, { id: 1, name: 'flushed' })
      await em().nativeDelete(Book, 2)
      await db.query('delete from chapter')
      await db.save(() => new Author({ name: 'apart' }), { independent: true })
    })
    expect([brief(writes), seen, await everything()]).toEqual([['upsert Author 1'], [], before])
  })

  test('it rejects with what the lifecycle would refuse', async () => {
    await expect(dryRun(db.orm, () => div()(new Book({})))).rejects.toThrow('Book.title is required')
    await expect(dryRun(db.orm, () => {}, { retry: 1 })).rejects.toThrow('"retry"')
  })

  test('an entity that went through it can then be saved', async () => {
    const book = new Book({ title: 'new', chapters: [{ number: 1 }], genres: ['sea'] })
    await dryRun(db.orm, () => div()(book))
    await db.save(() => book)
    expect([
      await db.lines('select number from chapter where book_id = 4'),
      await db.lines('select genre_code from book_genres where book_id = 4'),
    ]).toEqual([['1'], ['sea']])
  })
})
