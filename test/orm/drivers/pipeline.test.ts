import { defineEntity, lifecycle, NotFoundError, p, UniqueConstraintViolationException } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onPostgres } from '../../support/database.ts'
import { Author, Book, Chapter, Genre, library, SHELF } from '../../support/library.ts'
import { startProxy } from '../../support/proxy.ts'

const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), chapter: () => p.manyToOne(Chapter) },
}).class

onPostgres({ entities: [...library, Note], seed: SHELF }, db => {
  /** Saves through a proxy, and says how often the client had to wait for the server. */
  async function roundTrips(entities) {
    let [trips, speaker] = [0]
    const clientUrl = await startProxy(db.options.clientUrl, {
      fromClient: () => void ((trips += speaker !== 'client'), (speaker = 'client')),
      fromServer: () => void (speaker = 'server'),
    })
    const orm = await db.another({ clientUrl })
    await orm.connect()
    trips = 0
    await lifecycle(orm, () => div()(entities))
    return trips
  }

  const note = name =>
    new Note({
      chapter: new Chapter({ number: 1, text: name, book: new Book({ title: name, author: new Author({ name }) }) }),
    })
  const chains = () =>
    db.lines(`select n.id, c.text, b.title, a.name from note n join chapter c on c.id = chapter_id
    join book b on b.id = book_id join author a on a.id = author_id order by 1`)

  test("new rows in four tables that need each other's keys take three round trips", async () => {
    const notes = [note('x'), note('y')]
    expect([await roundTrips(notes), await chains()]).toEqual([3, ['1 x x x', '2 y y y']])
    expect(notes.map(({ chapter }) => [chapter.id, chapter.book.id])).toEqual([
      [4, 4],
      [5, 5],
    ])
  })

  test('writes to four tables that need no keys take two', async () => {
    const changes = [
      ...[1, 2].map(id => new Author({ id, name: `n${id}`, $forUpdate: true })),
      ...[1, 2].map(id => new Book({ id, year: id, $forUpdate: true })),
      new Genre({ code: 'new', $forUpsert: true }),
      new Note({ chapter: 1 }),
    ]
    expect([await roundTrips(changes), await db.column('book', 'year')]).toEqual([2, [1, 2, 1999]])
  })

  test.each([
    [
      'a trigger',
      `create function own() returns trigger language plpgsql as 'begin new.id = new.id + 100; return new; end';
      create trigger own before insert on book for each row execute function own()`,
      'drop function own cascade',
    ],
    [
      'a default of its own',
      "alter table book alter id set default nextval('book_id_seq') + 100",
      "alter table book alter id set default nextval('book_id_seq')",
    ],
  ])('no key is reserved that %s would make otherwise', async (_, change, undo) => {
    await db.query(change)
    onTestFinished(() => db.query(undo))
    const saved = await db.save(() => note('x'))
    expect([saved.chapter.book.id, await chains()]).toEqual([104, ['1 x x x']])
  })

  test('of two faults in one round trip, the first is reported', async () => {
    const twin = () => new Chapter({ number: 1, book: 1 })
    await expect(db.save(() => [new Author({ id: 9, name: 'x', $forUpdate: true }), twin()])).rejects.toThrow(
      NotFoundError,
    )
    await expect(db.save(() => [new Author({ name: 'x' }), twin(), new Note({ chapter: 1 })])).rejects.toThrow(
      UniqueConstraintViolationException,
    )
    expect([await db.rows('note'), await db.column('author', 'name')]).toEqual([[], ['Ann', 'Bo', 'Cy']])
  })

  test('after a BEGIN that fails, nothing commits by itself', async () => {
    const fromClient = chunk => void (chunk.includes('begin') && chunk.write('bogus', chunk.indexOf('begin')))
    const orm = await db.another({ clientUrl: await startProxy(db.options.clientUrl, { fromClient }) })
    await expect(lifecycle(orm, () => div()([new Author({ name: 'x' }), new Genre({ code: 'x' })]))).rejects.toThrow(
      'bogus',
    )
    expect(await db.column('author', 'name')).toEqual(['Ann', 'Bo', 'Cy'])
  })
})
