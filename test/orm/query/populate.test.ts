import { defineEntity, em, NotFoundError, p, patch, ref, serialize, wrap } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, Genre, library, Publisher, SHELF } from '../../support/library.ts'
import { series } from '../../support/sql.ts'

const Review = defineEntity({
  name: 'Review',
  properties: {
    id: p.integer().primary(),
    stars: p
      .integer()
      .serializer(stars => '*'.repeat(stars))
      .serializedName('rating'),
    secret: p.string().hidden().nullable(),
    note: p.string().groups('staff').nullable(),
    book: () => p.manyToOne(Book).eager(),
    answer: () => p.manyToOne(Review).eager().nullable(),
    good: () =>
      p
        .oneToMany(Review)
        .mappedBy('answer')
        .where({ stars: { $gt: 3 } }),
  },
}).class

const MANY = `insert into author (name) select 'n' || n from ${series(200)};
  insert into book (title, author_id, publisher_id) select 'x', id, 1 from author;
  insert into book_genres select id, 'sea' from book`

onEachDatabase({ entities: [...library, Review], seed: SHELF }, db => {
  const count = async work => (await db.statementsOf(() => db.run(work))).length
  const json = value => JSON.parse(JSON.stringify(value))

  test('populate takes a statement for each relation, however many rows there are', async () => {
    const load = () => em().findAll(Author, { populate: ['books.genres', 'books.publisher', 'profile'] })
    const few = await count(load)
    await db.query(MANY)
    expect([few, await count(load)]).toEqual([5, 5])
    const [ann] = await db.run(load)
    expect([
      ann.profile.bio,
      ann.books[0].publisher.$.name,
      ann.books[0].genres.getIdentifiers(),
      ann.books[0].author,
    ]).toEqual(['of Ann', 'North', ['crime', 'love', 'sea'], ann])
  })

  test('what is loaded is not read again', async () => {
    const load = () => em().findOne(Book, 1, { populate: ['author', 'chapters'] })
    expect(await count(() => load().then(load))).toBe(3)
  })

  describe('loads in one tick are batched', () => {
    const ids = Array.from({ length: 200 }, (_, n) => n + 1)

    test.each([
      ['findOne by key', 1, () => Promise.all(ids.map(id => em().findOne(Book, id)))],
      [
        'findOne with populate',
        3,
        () => Promise.all(ids.map(id => em().findOneOrFail(Book, { id }, { populate: ['author', 'genres'] }))),
      ],
      ['references', 2, async () => Promise.all((await em().findAll(Book)).map(book => ref(book.author).load()))],
      ['wrap().init', 2, async () => Promise.all((await em().findAll(Book)).map(book => wrap(book.author).init()))],
      ['collections', 2, async () => Promise.all((await em().findAll(Book)).map(book => book.genres.loadItems()))],
      [
        'a loop of several steps',
        3,
        () => Promise.all(ids.map(async id => (await (await em().findOne(Author, id)).books.load())[0].genres.load())),
      ],
    ])('%s', async (_, statements, work) => {
      await db.query(MANY)
      expect(await count(work)).toBe(statements)
    })

    test('and each caller gets its own answer', () =>
      db.run(async () => {
        const results = await Promise.allSettled([
          em().findOne(Book, 3),
          em().findOne(Book, 99),
          em().findOneOrFail(Book, 98),
          em().findOne(Book, 'x'),
          em().findOne(Book, 3),
          em().findOne(Genre, 'sea'),
        ])
        expect(results.map(({ value, reason }) => reason?.code ?? value?.title ?? value?.code ?? value)).toEqual([
          'B1',
          null,
          'NOT_FOUND',
          'INVALID_VALUE',
          'B1',
          'sea',
        ])
      }))

    test('but never across lifecycles', async () => {
      const [a, b] = await Promise.all([1, 1].map(id => db.run(() => em().findOne(Book, id))))
      expect([a === b, db.log.length]).toEqual([false, 2])
    })
  })

  test('fields and exclude read less, and saving such an entity loses nothing', async () => {
    await db.run(async () => {
      const book = await em().findOneOrFail(Book, 1, { fields: ['title', 'author.name'] })
      expect(json(book)).toEqual({ id: 1, title: 'A1', author: { id: 1, name: 'Ann' } })
      book.title = 'new'
      const other = await em().findOneOrFail(Book, 3, { exclude: ['year', 'chapters.text'], populate: ['chapters'] })
      expect([other.title, other.year, other.chapters[0].text]).toEqual(['B1', undefined, undefined])
      other.chapters[0].number = 2
      expect(await em().findOne(Book, 1)).toMatchObject({ title: 'new', year: 2001 })
    })
    expect([await db.lines('select * from book where id = 1'), await db.column('chapter', 'text')]).toEqual([
      ['1 new 2001 1 1'],
      ['one', 'two', 'first'],
    ])
  })

  test('populated collections can be limited and ordered, and are whole when populated again', () =>
    db.run(async () => {
      const titles = async options =>
        (await em().findOneOrFail(Author, { books: { year: 2002 } }, { populate: ['books'], ...options })).books.map(
          book => book.title,
        )
      expect(await titles({ populateWhere: 'infer' })).toEqual(['A2'])
      expect(await titles()).toEqual(['A1', 'A2'])
      expect(await titles({ populateOrderBy: { books: { title: 'desc' } } })).toEqual(['A2', 'A1'])
    }))

  test('eager relations and * end where they come round again', async () => {
    await db.query(
      'insert into review (stars, book_id, answer_id) values (5, 1, null), (1, 3, 1); update review set answer_id = 2 where id = 1',
    )
    await db.run(async () => {
      const review = await em().findOneOrFail(Review, 2, { populate: ['good'] })
      expect([review.answer.book.title, review.good.length, (await review.answer.good.load()).length]).toEqual([
        'A1',
        1,
        0,
      ])
      const bo = await em().findOneOrFail(Author, 2, { populate: ['*'] })
      expect(bo.mentor.books[0].chapters.length).toBe(2)
    })
  })

  test('em.populate fills references and copies, and entities of an earlier lifecycle', async () => {
    const earlier = await db.run(() => em().findOneOrFail(Book, 1))
    await db.run(async () => {
      const [book, copy] = await em().populate(
        [em().getReference(Book, 3), patch(earlier, { title: 'copy' })],
        ['author', 'genres'],
      )
      expect([book.title, book.author.name, copy.title, copy.author.name, copy.genres.length]).toEqual([
        'B1',
        'Bo',
        'copy',
        'Ann',
        2,
      ])
      ;(await earlier.chapters.load())[0].text = 'changed'
    })
    expect(await db.column('chapter', 'text')).toEqual(['changed', 'two', 'first'])
  })

  test('a Ref shows its key, and the rest once it is loaded', () =>
    db.run(async () => {
      const { publisher } = await em().findOneOrFail(Book, 1)
      expect([publisher.id, publisher.isInitialized(), publisher === ref(Publisher, 1)]).toEqual([1, false, true])
      expect(() => publisher.getEntity()).toThrow('not loaded')
      expect(await publisher.loadProperty('name')).toBe('North')
      await expect(em().getReference(Publisher, 9, { wrapped: true }).loadOrFail()).rejects.toThrow(NotFoundError)
    }))

  test('a collection can be counted and paged without being loaded', () =>
    db.run(async () => {
      const { genres } = em().getReference(Book, 1)
      expect([await genres.loadCount(), await genres.loadCount({ where: { code: 'love' } })]).toEqual([2, 1])
      expect((await genres.matching({ orderBy: { code: 'desc' }, limit: 1 }))[0].code).toBe('love')
      expect(genres.isInitialized()).toBe(false)
    }))

  test.each([
    { populate: ['auther'] },
    { populate: ['author.boks'] },
    { populate: 'author' },
    { fields: ['nope'] },
    { exclude: ['author.nope'] },
    { populate: ['title.length'] },
    { strategy: 'joined' },
  ])('%j is refused before any SQL', async options => {
    await expect(db.run(() => em().findAll(Book, options))).rejects.toThrow(/no stored property|must be/)
    expect(db.log).toEqual([])
  })

  describe('serialization', () => {
    test('shows what was populated, and keys for the rest, whatever else is loaded', () =>
      db.run(async () => {
        await em().findAll(Publisher)
        const book = await em().findOneOrFail(Book, 3, { populate: ['author.books', 'genres'] })
        expect(json(book)).toEqual({
          id: 3,
          title: 'B1',
          year: 1999,
          publisher: 1,
          genres: [{ code: 'love' }],
          author: { id: 2, name: 'Bo', mentor: 1, favourite: null, profile: null, books: [3] },
        })
      }))

    test('shows a new graph with its keys, and stops at cycles', async () => {
      const author = new Author({ name: 'Di', books: [{ title: 'D', genres: ['sea'] }] })
      author.mentor = author
      expect(json(await db.save(() => author))).toEqual({
        id: 4,
        name: 'Di',
        mentor: 4,
        friends: [],
        books: [{ id: 4, title: 'D', author: 4, genres: ['sea'], chapters: [] }],
      })
    })

    test('does not grow with the paths through a dense graph', () => {
      const authors = Array.from({ length: 30 }, (_, id) => new Author({ id }))
      for (const author of authors) author.friends.add(authors)
      expect(JSON.stringify(authors[0]).length).toBeLessThan(10_000)
    })

    test('serialize shows exactly what it is asked for', async () => {
      await db.query("insert into review (stars, secret, note, book_id) values (2, 's', 'n', 3)")
      const review = await db.run(() => em().findOneOrFail(Review, 1, { populate: ['book.genres'] }))
      expect(serialize([review])).toEqual([{ id: 1, rating: '**', note: 'n', book: 3, answer: null }])
      expect(
        serialize(review, {
          populate: ['book'],
          exclude: ['book.year', 'id'],
          groups: [],
          skipNull: true,
          forceObject: true,
        }),
      ).toEqual({
        rating: '**',
        book: { id: 3, title: 'B1', author: { id: 2 }, publisher: { id: 1 }, genres: [{ code: 'love' }] },
      })
      expect([wrap(review).toPOJO().secret, wrap(review).toObject(['book']).book, json(review).book.title]).toEqual([
        's',
        undefined,
        'B1',
      ])
    })

    test("respects a related class's own toJSON, safely on cycles", () => {
      const book = new Book({ id: 1, author: new Author({ id: 1, name: 'secret' }) })
      book.author.favourite = book
      book.author.toJSON = function () {
        return wrap(this).toObject(['name'])
      }
      expect(json(book).author).toEqual({ id: 1, favourite: 1, books: [1], friends: [] })
    })
  })

  test('a condition does not narrow a collection that is loaded whole', async () => {
    const whole = () => em().findOne(Book, 1, { populate: ['genres'] })
    const some = () => em().findOne(Book, 1, { populate: ['genres'], populateWhere: { genres: { code: 'love' } } })
    const joined = () => em().qb(Book, 'b').joinAndSelect('b.genres', 'g', { code: 'love' }).getResult()
    for (const load of [
      () => whole().then(some),
      () => some().then(whole),
      () => whole().then(joined),
      () => Promise.all([whole(), some()]),
    ])
      expect(await db.run(async () => (await load(), em().getReference(Book, 1).genres.length))).toBe(2)
  })
})
