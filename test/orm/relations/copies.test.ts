import { ConflictingWritesError, em, patch } from 'settle-orm'
import { dis, div } from 'ts-fp-di'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, Chapter, library, SHELF } from '../../support/library.ts'

const COPIES = [
  ['patch', patch],
  ['the constructor', (entity, changes) => new entity.constructor({ ...entity, ...changes })],
]

onEachDatabase({ entities: library, seed: SHELF }, db => {
  const books = () => db.lines('select title, author_id from book order by id')
  const chapters = () => db.lines('select book_id, number, text from chapter order by id')
  const pairs = () => db.lines('select * from book_genres order by 1, 2')
  const load = (entity, key, ...populate) => em().findOneOrFail(entity, key, { populate })

  describe.each(COPIES)('a copy made by %s', (_, copy) => {
    test('keeps its relations, and writes only what it changes', async () => {
      let book
      await db.run(async () => {
        book = div()(copy(await load(Book, 1, 'chapters', 'genres'), { title: 'new' }))
        db.log.length = 0
      })
      expect(db.log).toHaveLength(1)
      expect([book.author.id, book.publisher.id, book.chapters.length, book.genres.length]).toEqual([1, 1, 2, 2])
      expect(await books()).toEqual(['new 1', 'A2 1', 'B1 2'])
    })

    test('changes nothing if it is thrown away', async () => {
      await db.run(async () => {
        const book = await load(Book, 1, 'chapters', 'genres', 'author.books')
        copy(book, { author: await load(Author, 3, 'books'), chapters: [], genres: ['sea'] })
        expect([book.chapters.length, book.genres.length, book.author.books.length]).toEqual([2, 2, 2])
        db.log.length = 0
      })
      expect(db.log).toEqual([])
    })

    test('replaces collections', async () => {
      await db.save(async () => {
        const book = await load(Book, 1, 'chapters', 'genres')
        return copy(book, {
          genres: ['sea'],
          chapters: [copy(book.chapters[1], { text: 'kept' }), new Chapter({ number: 1, text: 'new' })],
        })
      })
      expect([await chapters(), await pairs()]).toEqual([
        ['1 2 kept', '3 1 first', '1 1 new'],
        ['1 sea', '3 love'],
      ])
    })

    test('of a new parent takes its place', async () => {
      await db.save(() =>
        copy(copy(new Book({ title: 'a', chapters: [{ number: 7 }], genres: ['sea'] }), { title: 'b' }), {
          title: 'c',
        }),
      )
      expect([(await books()).slice(3), (await chapters()).slice(3), (await pairs()).slice(3)]).toEqual([
        ['c null'],
        ['4 7 null'],
        ['4 sea'],
      ])
    })

    test('of a new child is inserted once, however many states a reducer goes through', async () => {
      await db.run(async () => {
        const $book = dis((book, title) => (book ? copy(book, { title }) : new Book({ title, author })))
        const author = await load(Author, 3, 'books')
        for (const title of ['a', 'b', 'c']) $book(title)
      })
      expect((await books()).slice(3)).toEqual(['c 3'])
    })

    test('that was given a child does not compete with its own copy', async () => {
      await db.save(async () => {
        const first = copy(await load(Book, 2), { title: 'first' })
        first.chapters.add(new Chapter({ number: 5 }))
        first.genres.add('sea')
        return copy(first, { title: 'second' })
      })
      expect([(await books())[1], (await chapters())[3], (await pairs())[2]]).toEqual(['second 1', '2 5 null', '2 sea'])
    })

    test('that moves a child saves it from being an orphan', async () => {
      await db.save(async () => {
        const book = await load(Book, 1, 'chapters')
        return [copy(book, { chapters: [book.chapters[0]] }), copy(book.chapters[1], { book: 2 })]
      })
      expect(await chapters()).toEqual(['1 1 one', '2 2 two', '3 1 first'])
    })

    test('that moves a child saves it from the cascade of its old parent', async () => {
      await db.save(async () => {
        const book = await load(Book, 1, 'chapters')
        em().remove(book)
        return copy(book.chapters[1], { book: 2 })
      })
      expect(await chapters()).toEqual(['2 2 two', '3 1 first'])
    })

    test('can be put in a collection in place of its original', async () => {
      await db.run(async () => {
        const { chapters } = await load(Book, 1, 'chapters')
        const [original] = chapters
        const changed = copy(original, { text: 'changed' })
        chapters.remove(original)
        chapters.add(changed)
      })
      expect(await chapters()).toEqual(['1 1 changed', '1 2 two', '3 1 first'])
    })
  })

  test('a reducer can grow a collection by spreading it', async () => {
    await db.run(() => {
      const $book = dis(
        (book, number) =>
          new Book({ title: 'D', ...book, chapters: [...(book?.chapters ?? []), new Chapter({ number })] }),
      )
      for (const number of [1, 2, 3]) $book(number)
    })
    expect([(await books()).length, (await chapters()).slice(3)]).toEqual([4, ['4 1 null', '4 2 null', '4 3 null']])
  })

  test('a new entity and its patch in one collection are two rows', async () => {
    await db.save(async () => {
      const first = new Book({ title: 'one' })
      const second = patch(first, { title: 'two' })
      ;(await load(Author, 3)).books.add(first, second)
      return second
    })
    expect((await books()).slice(3).sort()).toEqual(['one 3', 'two 3'])
  })

  test('a link to a new entity of which two copies are saved is refused', async () => {
    const saved = db.save(() => {
      const draft = new Author({ name: 'draft' })
      return [new Book({ title: 'D', author: draft }), patch(draft, { name: 'Di' }), patch(draft, { name: 'Ed' })]
    })
    await expect(saved).rejects.toThrow(ConflictingWritesError)
  })

  test('a patch follows an original that a flush has inserted by cascade', async () => {
    await db.save(async () => {
      const book = new Book({ title: 'draft', author: await load(Author, 3) })
      const final = patch(book, { title: 'final' })
      await em().flush()
      return final
    })
    expect((await books()).slice(3)).toEqual(['final 3'])
  })

  test('a copy without the key is a new row with the same pairs, and takes no children away', async () => {
    await db.save(async () => new Book({ ...(await load(Book, 1, 'genres', 'chapters')), id: undefined }))
    expect([await pairs(), await chapters()]).toEqual([
      ['1 crime', '1 love', '3 love', '4 crime', '4 love'],
      ['1 1 one', '1 2 two', '3 1 first'],
    ])
  })

  describe.each(COPIES)('a child that one copy by %s takes out', (_, copy) => {
    test.each([
      ['itself', chapter => chapter, 'two'],
      ['as a copy', chapter => copy(chapter, { text: 'back' }), 'back'],
    ])('stays if the next puts it back %s', async (_, back, text) => {
      await db.save(async () => {
        const book = await load(Book, 1, 'chapters')
        const [one, two] = book.chapters
        return copy(copy(book, { chapters: [one] }), { chapters: [one, back(two)] })
      })
      expect((await chapters()).sort()).toEqual(['1 1 one', `1 2 ${text}`, '3 1 first'])
    })
  })

  describe('an original whose copy was flushed in its place', () => {
    async function replaced() {
      const original = em().create(Book, { title: 'first' })
      await em()
        .persist(patch(original, { title: 'second' }))
        .flush()
      return original
    }

    test('leads to that copy', async () => {
      const original = await db.run(async () => {
        const book = await replaced()
        div()(new Chapter({ number: 1, book }))
        return book
      })
      await db.save(() => new Chapter({ number: 2, book: original }))
      expect([(await books()).slice(3), (await chapters()).slice(3)]).toEqual([
        ['second null'],
        ['4 1 null', '4 2 null'],
      ])
    })

    test('is not inserted again, nor is another copy of it', async () => {
      for (const again of [book => book, book => patch(book, { year: 1 })])
        await expect(db.save(async () => again(await replaced()))).rejects.toThrow(ConflictingWritesError)
    })
  })
})
