import { em, ForeignKeyConstraintViolationException, ref, rel, wrap } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, Chapter, Genre, library, Profile, Publisher, SHELF } from '../../support/library.ts'
import { failure } from '../../support/timing.ts'

const titles = books => [...books].map(book => book.title)

onEachDatabase({ entities: library, seed: SHELF }, db => {
  const authorIds = () => db.column('book', 'author_id')
  const pairs = () => db.lines('select * from book_genres order by 1, 2')
  const chapters = () => db.lines('select id, book_id, number, text from chapter order by id')
  const load = (entity, key, ...populate) => em().findOneOrFail(entity, key, { populate })

  describe('a new graph', () => {
    test('is saved from one entity in state, a statement for each table', async () => {
      const book = n => ({ title: `D${n}`, genres: ['sea'], chapters: [{ number: 1 }, { number: 2 }] })
      let author
      const sent = await db.statementsOf(async () => {
        author = await db.save(() => new Author({ name: 'Di', profile: { bio: 'x' }, books: [book(1), book(2)] }))
      })
      expect(sent).toEqual(['begin', 'insert', 'insert', 'insert', 'insert', 'insert', 'commit'])
      expect(author.books.map(book => [book.id, book.author.id, book.chapters.map(each => each.id)])).toEqual([
        [4, 4, [4, 5]],
        [5, 4, [6, 7]],
      ])
      expect(await db.lines('select book_id from chapter where id > 3 order by id')).toEqual(['4', '4', '5', '5'])
      expect(await pairs()).toEqual(['1 crime', '1 love', '3 love', '4 sea', '5 sea'])
      expect(await db.column('profile', 'author_id')).toEqual([1, 4])
    })

    test('is saved from its leaf too', async () => {
      await db.save(
        () => new Chapter({ number: 9, book: new Book({ title: 'D', author: new Author({ name: 'Di' }) }) }),
      )
      expect(
        await db.lines(
          'select name, number from chapter c join book b on b.id = book_id join author a on a.id = author_id where number = 9',
        ),
      ).toEqual(['Di 9'])
    })

    test('has no keys after a failure, and can then be saved whole', async () => {
      const author = new Author({ name: 'Di', books: [{ title: 'D', genres: ['none'] }] })
      await expect(db.save(() => author)).rejects.toThrow(ForeignKeyConstraintViolationException)
      expect([author.id, author.books[0].id]).toEqual([undefined, undefined])
      await db.save(() => [author, new Genre({ code: 'none' })])
      expect(
        await db.lines("select title from book join book_genres on book_id = id where genre_code = 'none'"),
      ).toEqual(['D'])
    })

    test('costs nothing when it is saved again', async () => {
      const author = await db.save(
        () => new Author({ name: 'Di', profile: { bio: 'x' }, books: [{ title: 'D', genres: ['sea'] }] }),
      )
      expect(await db.statementsOf(() => db.save(() => author))).toEqual([])
    })
  })

  describe('a relation may be set by key', () => {
    test.each([
      ['the constructor', () => new Book({ id: 1, author: 2, $forUpdate: true })],
      ['an object with the key', () => new Book({ id: 1, author: { id: 2 }, $forUpdate: true })],
      ['assign', async () => wrap(await load(Book, 1)).assign({ author: '2' })],
      ['a plain assignment', async () => Object.assign(await load(Book, 1), { author: 2 })],
      ['rel', async () => Object.assign(await load(Book, 1), { author: rel(Author, 2) })],
      ['a reference', () => Object.assign(em().getReference(Book, 1), { author: em().getReference(Author, 2) })],
    ])('through %s', async (_, change) => {
      const book = await db.save(change)
      expect(await authorIds()).toEqual([2, 1, 2])
      expect(book.author).toBeInstanceOf(Author)
      expect(db.log.join()).not.toContain('from "author"')
    })

    test('to a row that the same flush inserts', async () => {
      await db.save(() => [new Book({ title: 'D', author: 50 }), new Author({ id: 50, name: 'Di' })])
      expect(await authorIds()).toEqual([1, 1, 2, 50])
    })

    test('a Ref is stored as its entity is', async () => {
      await db.save(async () => {
        Object.assign(await load(Book, 1), { publisher: ref(new Publisher({ name: 'South' })) })
        return new Book({ id: 2, publisher: 1, $forUpdate: true })
      })
      expect(await db.column('book', 'publisher_id')).toEqual([2, 1, 1])
    })

    test('a wrong key or entity is refused', async () => {
      expect(() => new Book({ author: 'Ann' })).toThrow('Author.id')
      expect(() => new Book({ author: new Publisher({ id: 1 }) })).toThrow('Book.author: expected Author')
      expect(() => new Book({ genres: 'sea' })).toThrow('Book.genres: expected an array')
    })
  })

  test('null on a reference that was never loaded clears that column alone', async () => {
    await db.run(() => void (em().getReference(Book, 1).author = null))
    expect(await db.lines('select title, year, author_id, publisher_id from book where id = 1')).toEqual([
      'A1 2001 null 1',
    ])
  })

  test('markers count on entities that are reached through relations', async () => {
    await db.save(
      () =>
        new Book({
          title: 'D',
          author: new Author({ name: 'Bo', mentor: null, $forUpsert: true }),
          publisher: new Publisher({ id: 1, name: 'no', $noPersist: true }),
        }),
    )
    expect(await db.lines('select author_id, publisher_id from book where id = 4')).toEqual(['2 1'])
    expect([await db.column('author', 'mentor_id'), await db.column('publisher', 'name')]).toEqual([
      [null, null, null],
      ['North'],
    ])
  })

  test('a link to a new entity that is not saved is an error', async () => {
    const error = await failure(
      db.save(() => new Book({ title: 'D', author: new Author({ name: 'Di', $noPersist: true }) })),
    )
    expect(error).toMatchObject({ code: 'UNSAVED_RELATION', message: expect.stringContaining('Book.author') })
  })

  describe('both sides stay in step', () => {
    test('when the link is assigned', () =>
      db.run(async () => {
        const [ann, bo] = await em().find(Author, [1, 2], { populate: ['books'], orderBy: { id: 'asc' } })
        ann.books[0].author = bo
        expect([titles(ann.books), titles(bo.books)]).toEqual([['A2'], ['B1', 'A1']])
      }))

    test('when a collection is changed', async () => {
      await db.run(async () => {
        const [ann, bo] = await em().find(Author, [1, 2], { populate: ['books'], orderBy: { id: 'asc' } })
        const [first, second] = ann.books
        bo.books.add(first)
        ann.books.remove(second)
        expect([first.author, second.author, ann.books.length]).toEqual([bo, null, 0])
      })
      expect(await authorIds()).toEqual([2, null, 2])
    })

    test('in a many-to-many, where the last word counts', async () => {
      await db.run(async () => {
        const [book, sea, love] = [
          await load(Book, 1, 'genres'),
          await load(Genre, 'sea', 'books'),
          await load(Genre, 'love', 'books'),
        ]
        sea.books.add(book)
        love.books.remove(book)
        expect(book.genres.getIdentifiers()).toEqual(['crime', 'sea'])
        book.genres.add(love)
        book.genres.remove('crime')
        expect(titles(love.books)).toEqual(['B1', 'A1'])
      })
      expect(await pairs()).toEqual(['1 love', '1 sea', '3 love'])
    })

    test('in a one-to-one, whose former holder lets go first', async () => {
      await db.run(async () => {
        const ann = await load(Author, 1, 'profile')
        const [old, fresh] = [ann.profile, new Profile({ bio: 'new' })]
        fresh.author = ann
        expect([ann.profile, old.author]).toEqual([fresh, null])
      })
      expect(await db.column('profile', 'author_id')).toEqual([null, 1])
    })

    test('a new entity that names a loaded parent is saved through its collection', async () => {
      await db.run(async () => void new Book({ title: 'C1', author: await load(Author, 3) }))
      expect(await authorIds()).toEqual([1, 1, 2, 3])
    })

    test('after a flush of a marker, and after a delete', () =>
      db.run(async () => {
        const [ann, bo] = await em().find(Author, [1, 2], { populate: ['books'], orderBy: { id: 'asc' } })
        em().remove(ann.books[1])
        await em()
          .persist(new Book({ id: 1, author: 2, title: 'A1', $forUpdate: true }))
          .flush()
        expect([titles(ann.books), titles(bo.books)]).toEqual([[], ['B1', 'A1']])
        const book = bo.books[0]
        await em().remove(bo).flush()
        expect(book.author).toBe(null)
        expect(await db.statementsOf(() => em().flush())).toEqual([])
      }))

    test('but a cached entity does not collect what failed lifecycles related to it', async () => {
      const cached = await db.run(() => load(Author, 3, 'books'))
      await failure(db.run(() => Promise.reject(new Error(new Book({ title: 'failed', author: cached }).title))))
      await db.save(() => new Book({ title: 'kept', author: cached }))
      expect(await db.lines('select title from book where author_id = 3')).toEqual(['kept'])
    })
  })

  describe('a collection that is not loaded', () => {
    test('cannot be read', () =>
      db.run(async () => {
        const { books } = await load(Author, 1)
        for (const read of [() => books.getItems(), () => books.length, () => [...books], () => books[0]]) {
          expect(read).toThrow('Author.books is not loaded')
        }
      }))

    test('takes additions and removals, and touches no other row', async () => {
      await db.run(() => {
        const book = em().getReference(Book, 1)
        book.genres.add('love', 'sea')
        book.genres.remove('crime')
        const ann = em().getReference(Author, 1)
        ann.books.add(new Book({ title: 'A3' }))
        ann.books.remove(2, 3)
      })
      expect([await pairs(), await authorIds()]).toEqual([
        ['1 love', '1 sea', '3 love'],
        [1, null, 2, 1],
      ])
    })

    test('keeps its pending changes when it is loaded', () =>
      db.run(async () => {
        const book = await load(Book, 1)
        book.genres.add('sea')
        book.genres.remove('crime')
        expect((await book.genres.load()).getIdentifiers()).toEqual(['love', 'sea'])
      }))

    test.each([
      ['set', book => book.genres.set(['love', 'sea'])],
      ['assign', book => wrap(book).assign({ genres: ['love', 'sea'] })],
      ['a plain array', book => void (book.genres = ['love', 'sea'])],
      [
        'a plain array, with a load in between',
        async book => void ((book.genres = ['love', 'sea']), await em().populate(book, ['genres'])),
      ],
      ['$forUpdate', () => new Book({ id: 1, genres: ['love', 'sea'], $forUpdate: true })],
      ['$forUpsert', () => new Book({ id: 1, title: 'A1', genres: ['love', 'sea'], $forUpsert: true })],
    ])('is replaced by %s', async (_, replace) => {
      await db.save(() => replace(em().getReference(Book, 1)))
      expect(await pairs()).toEqual(['1 love', '1 sea', '3 love'])
    })

    test('is left alone by a marker that does not name it', async () => {
      await db.save(() => [
        new Book({ id: 1, title: 'x', $forUpdate: true }),
        new Author({ name: 'Ann', $forUpsert: true }),
      ])
      expect([(await pairs()).length, (await chapters()).length, await authorIds()]).toEqual([3, 3, [1, 1, 2]])
    })

    test('is replaced under an upsert by a unique key, whether or not the row exists', async () => {
      await db.save(() => [
        new Author({ name: 'Ann', books: [2, { title: 'A3' }], $forUpsert: true }),
        new Author({ name: 'Di', books: [3], $forUpsert: true }),
      ])
      expect(await db.lines('select title, name from book left join author a on a.id = author_id order by 1')).toEqual([
        'A1 null',
        'A2 Ann',
        'A3 Ann',
        'B1 Di',
      ])
    })

    test('keeps the rows that its new items are upserted onto', async () => {
      await db.save(
        () =>
          new Book({
            id: 1,
            $forUpdate: true,
            chapters: [
              { number: 2, $forUpsert: true },
              { number: 3, $forUpsert: true },
            ],
          }),
      )
      expect(await db.lines('select number, text from chapter where book_id = 1 order by 1')).toEqual([
        '2 two',
        '3 null',
      ])
    })
  })

  test('saving a partly loaded collection leaves the other rows untouched', async () => {
    await db.run(async () => {
      const book = await em().findOneOrFail(Book, 1, {
        populate: ['chapters', 'genres'],
        populateWhere: { chapters: { number: 1 }, genres: { code: 'love' } },
      })
      book.chapters.removeAll()
      book.genres.set(['sea'])
    })
    expect([await chapters(), await pairs()]).toEqual([
      ['2 1 2 two', '3 3 1 first'],
      ['1 crime', '1 sea', '3 love'],
    ])
  })

  describe('the inverse side of a one-to-one', () => {
    test.each([
      ['loaded', async () => Object.assign(await load(Author, 1), { profile: new Profile({ bio: 'new' }) })],
      ['under $forUpdate', () => new Author({ id: 1, profile: { bio: 'new' }, $forUpdate: true })],
    ])('can be replaced when it is %s', async (_, change) => {
      const author = await db.save(change)
      expect(await db.column('profile', 'author_id')).toEqual([null, 1])
      expect(await db.statementsOf(() => db.save(() => author))).toEqual([])
    })

    test('can be cleared', async () => {
      await db.save(() => new Author({ id: 1, profile: null, $forUpdate: true }))
      expect(await db.column('profile', 'author_id')).toEqual([null])
    })
  })

  test('two rows can swap their one-to-ones', async () => {
    await db.query("insert into profile (bio, author_id) values ('of Bo', 2)")
    await db.run(async () => {
      const [a, b] = await em().findAll(Profile, { orderBy: { id: 'asc' } })
      ;[a.author, b.author] = [b.author, a.author]
    })
    expect(await db.column('profile', 'author_id')).toEqual([2, 1])
  })

  test('a one-way many-to-many of an entity with itself', async () => {
    await db.save(() => new Author({ name: 'Di', friends: [1, { name: 'Ed', friends: [2] }] }))
    expect(await db.lines('select * from author_friends order by 1, 2')).toEqual(['4 1', '4 5', '5 2'])
  })

  test('a rolled back savepoint restores links and collections', async () => {
    await db.run(async () => {
      const [book, bo] = [await load(Book, 1, 'genres', 'chapters'), await load(Author, 2, 'books')]
      book.genres.add('sea')
      const undone = em().transactional(async () => {
        bo.books.add(book, new Book({ title: 'gone' }))
        book.genres.removeAll()
        book.chapters.removeAll()
        await em().flush()
        throw new Error('undo')
      })
      await failure(undone)
      expect([book.author.id, titles(bo.books), book.chapters.length]).toEqual([1, ['B1'], 2])
    })
    expect([await authorIds(), await pairs(), (await chapters()).length]).toEqual([
      [1, 1, 2],
      ['1 crime', '1 love', '1 sea', '3 love'],
      3,
    ])
  })

  test('a row that was read in a rolled back savepoint does not lead back to what was undone', async () => {
    await db.run(() =>
      failure(
        em().transactional(async () => {
          await em()
            .persist(new Author({ id: 1, name: 'undone', $forUpdate: true }))
            .flush()
          await load(Book, 1)
          throw new Error('undo')
        }),
      ),
    )
    expect(await db.column('author', 'name')).toEqual(['Ann', 'Bo', 'Cy'])
  })

  test('a Ref or a collection in state is found', async () => {
    await db.save(() => [
      ref(new Publisher({ name: 'South' })),
      new Author({ name: 'Di', books: [{ title: 'D' }] }).books,
    ])
    expect([await db.column('publisher', 'name'), await authorIds()]).toEqual([
      ['North', 'South'],
      [1, 1, 2, 4],
    ])
  })
})
