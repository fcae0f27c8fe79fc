import { defineEntity, em, p, raw, sql } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, library, SHELF } from '../../support/library.ts'
import { failure } from '../../support/timing.ts'

const Doc = defineEntity({
  name: 'Doc',
  properties: {
    id: p.integer().primary(),
    data: p.json().nullable(),
    tags: p.array().nullable(),
    text: p.text().nullable(),
  },
}).class
const ODD = `-a.b'"?$1\\`

const DOCS = [
  {
    data: { n: 9, on: true, deep: { word: 'tea' }, list: [1, 2], [ODD]: 1, at: '2020-01-01T00:00:00.000Z' },
    tags: ['a', 'b'],
    text: 'Green tea\nleaves',
  },
  {
    data: {
      n: 10,
      on: false,
      deep: { word: null },
      list: [
        { k: 1, v: 'x' },
        { k: 2, v: 'y' },
      ],
    },
    tags: [],
    text: 'teapot',
  },
  { data: { n: 'many', on: 'true', deep: 5, list: 'no' } },
]

onEachDatabase({ entities: [...library, Doc], seed: SHELF }, db => {
  const ids = (entity, where, orderBy = { id: 'asc' }) =>
    db.run(async () => (await em().find(entity, where, { orderBy })).map(each => each.id))
  const docs = async (where, orderBy) =>
    (await db.save(() => DOCS.map(data => new Doc(data)))) && ids(Doc, where, orderBy)

  test.each([
    [Book, { author: 1 }, [1, 2]],
    [Book, { author: [2, 3] }, [3]],
    [Book, { publisher: null }, [2]],
    [Book, { author: { name: 'Bo' } }, [3]],
    [Book, { author: { mentor: { profile: { bio: { $like: '%Ann' } } } } }, [3]],
    [Book, { author: { $ne: 2, name: { $ne: 'x' } } }, [1, 2]],
    [Book, { author: { $or: [{ name: 'Bo' }, { id: 9 }] } }, [3]],
    [Book, { $not: { publisher: { name: 'North' } } }, [2]],
    [Book, { genres: 'love' }, [1, 3]],
    [Book, { genres: { $in: ['crime', 'sea'] } }, [1]],
    [Book, { $and: [{ genres: 'love' }, { genres: 'crime' }] }, [1]],
    [Author, { books: { title: 'A1', year: 2002 } }, []],
    [Author, { books: { genres: { code: 'love' } } }, [1, 2]],
    [Author, { books: { $some: { year: { $lt: 2000 } } } }, [2]],
    [Author, { books: { $none: {} } }, [3]],
    [Author, { books: { $every: { publisher: 1 } } }, [2, 3]],
    [Author, { books: { $size: { $gte: 2 } } }, [1]],
    [Author, { profile: null }, [2, 3]],
    [Author, { profile: { $exists: true } }, [1]],
    [Author, { profile: 1 }, [1]],
  ])('across relations: %#', async (entity, where, expected) => {
    expect(await ids(entity, where)).toEqual(expected)
  })

  test('an entity is a condition, and one that waits for a flush is flushed first', () =>
    db.run(async () => {
      const author = em().create(Author, { name: 'Di', books: [{ title: 'D' }] })
      expect([await em().count(Book, { author }), await em().count(Book, { author: new Author() })]).toEqual([1, 0])
    }))

  test('order goes across relations, and a limit still counts entities', async () => {
    expect(await ids(Book, {}, { author: { name: 'desc' }, year: 'desc' })).toEqual([3, 2, 1])
    expect(await ids(Author, {}, { books: { year: 'asc nulls first' } })).toEqual([3, 2, 1])
    const [page, total] = await db.run(() =>
      em().findAndCount(
        Book,
        { genres: { code: { $ne: 'sea' } } },
        { populate: ['genres'], orderBy: { genres: { code: 'asc' } }, limit: 1 },
      ),
    )
    expect([page.map(book => book.genres.getIdentifiers()), total]).toEqual([[['crime', 'love']], 2])
  })

  describe('JSON is compared by the type of the value', () => {
    test.each([
      [{ n: { $gt: 9 } }, [2]],
      [{ n: { $lt: 10n } }, [1]],
      [{ n: 'many' }, [3]],
      [{ n: [9, 'many'] }, [1, 3]],
      [{ on: true }, [1]],
      [{ deep: { word: { $like: 't%' } } }, [1]],
      [{ deep: { word: null } }, [2, 3]],
      [{ deep: { $eq: { word: 'tea' } } }, [1]],
      [{ at: { $gte: new Date('2019-12-31') } }, [1]],
      [{ list: { 1: 2 } }, [1]],
      [{ list: { $contains: [2] } }, [1]],
      [{ list: { $overlap: [2, 7] } }, [1]],
      [{ list: { $size: 2 } }, [1, 2]],
      [{ list: { $elemMatch: { k: 1, v: 'y' } } }, []],
      [{ list: { $elemMatch: { k: { $gt: 1 }, v: 'y' } } }, [2]],
      [{ list: { $elemMatch: { $gt: 1 } } }, [1]],
      [{ $or: [{ n: 9 }, { on: false }] }, [1, 2]],
      [{ $contains: { deep: 5 } }, [3]],
      [{ list: { $contained: [1, 2, 3] } }, [1]],
      [{ deep: { $contained: { word: 'tea', more: 1 } } }, [1]],
      [{ $hasKey: 'at' }, [1]],
      [{ $hasKeys: ['n', ODD] }, [1]],
      [{ $hasSomeKeys: ['x', 'n'] }, [1, 2, 3]],
      [{ [ODD]: 1 }, [1]],
    ])('%#', async (data, expected) => {
      expect(await docs({ data })).toEqual(expected)
    })

    test('and sorted by it', async () => {
      expect(await docs({ id: [1, 2] }, [{ data: { n: 'desc' } }, { data: { [ODD]: 'asc' } }])).toEqual([2, 1])
    })
  })

  test.each([
    [{ tags: { $size: 0 } }, [2]],
    [{ id: { $or: [1, { $gt: 2 }] } }, [1, 3]],
    [{ [raw('length(text)')]: { $gt: 6 } }, [1]],
    [{ [sql.lower(alias => `${alias}.text`)]: ['teapot'] }, [2]],
    [{ [sql`id % ${2} = 0`]: [] }, [2]],
    [{ id: { $in: sql`select 1 + ${2}` } }, [3]],
    [{ id: raw('? + 1', [1]) }, [2]],
    [raw('?? = ?', ['text', 'teapot']), [2]],
    ...(db.has('PostgreSQL SQL')
      ? [
          [raw('?? \\? ?', ['data', 'at']), [1]],
          [sql`data ? 'at' and id in (${[1, 2]})`, [1]],
        ]
      : []),
  ])('text operators and fragments: %#', async (where, expected) => {
    expect(await docs(where)).toEqual(expected)
  })

  db.testIf('full-text search')('$fulltext finds words in any order', async () => {
    if (db.has('MySQL SQL')) await db.query('create fulltext index words on doc (text)')
    expect(await docs({ text: { $fulltext: 'leaves green' } })).toEqual([1])
  })

  db.testIf('regular expressions').each([
    [/^green/i, [1]],
    [/^green/, []],
    [/\btea\b/, [1]],
    [/^leaves$/m, [1]],
    [{ $re: /^(?<what>tea)\w{3}$/ }, [2]],
    [{ $not: /pot/ }, [1]],
  ])('a RegExp is a condition: %#', async (text, expected) => {
    expect(await docs({ text })).toEqual(expected)
  })

  test('a fragment can be an order', async () => {
    expect(await docs({}, [{ [raw('id % 2')]: 'asc' }, { id: 'desc' }])).toEqual([2, 3, 1])
  })

  test.each([
    [Book, { author: { nmae: 'x' } }, 'UNKNOWN_PROPERTY'],
    [Book, { author: { name: undefined } }, 'INVALID_CONDITION'],
    [Book, { author: {} }, 'INVALID_CONDITION'],
    [Book, { author: { $eq: { $ne: null } } }, 'INVALID_VALUE'],
    [Book, { author: 'Ann' }, 'INVALID_VALUE'],
    [Book, { genres: { $size: '1' } }, 'INVALID_CONDITION'],
    [Doc, { data: { n: { $gtt: 1 } } }, 'INVALID_CONDITION'],
    [Doc, { data: { n: undefined } }, 'INVALID_CONDITION'],
    [Doc, { data: { n: NaN } }, 'INVALID_VALUE'],
    [Doc, { data: { 'a\0': 1 } }, 'INVALID_VALUE'],
    ...(db.has('PostgreSQL SQL') ? [[Doc, { text: /\p{L}/u }, 'INVALID_VALUE']] : []),
    [Doc, { 'raw()': 1 }, 'UNKNOWN_PROPERTY'],
  ])('bad condition %# is refused before any SQL', async (entity, where, code) => {
    expect([(await failure(ids(entity, where))).code, db.log]).toEqual([code, []])
  })

  test.each([
    [Author, inner => ({ mentor: inner }), { name: 'x' }],
    [Author, inner => ({ books: { $some: { author: inner } } }), { name: 'x' }],
    [Author, inner => ({ $and: [inner] }), {}],
    [Doc, inner => ({ data: inner }), 1],
  ])('condition or order %#, nested past the limit, is refused', async (entity, nest, innermost) => {
    let where = innermost
    for (let depth = 0; depth < 100_000; depth++) where = nest(where)
    await expect(ids(entity, where)).rejects.toThrow('more than 100 levels')
    expect((await failure(ids(entity, {}, where))).code).toMatch(/INVALID_OPTION|UNKNOWN_PROPERTY/)
  })

  test('$not keeps a row with no link, whichever property of the other side is named', async () => {
    const others = mentor => db.orm.em.count(Author, { $not: { mentor } })
    expect([await others({ id: 1 }), await others({ name: 'Ann' })]).toEqual([2, 2])
  })

  db.testIf('regular expressions')('a RegExp matches what it matches in JavaScript, or is refused', async () => {
    const texts = ['a-b.c@a', '@a', 'a\nn', 'a]', '[', 'b', '']
    await db.run(() => em().nativeDelete(Doc, {}))
    await db.save(() => texts.map(text => new Doc({ text })))
    const find = text =>
      db.run(async () => (await em().find(Doc, { text }, { orderBy: { id: 1 } })).map(doc => doc.text))
    for (const source of [
      '^[\\w-.]+@a$',
      '[.-\\d]',
      'a[^]n',
      'a[]',
      '\\x40a',
      '[\\x40a]a',
      '[[:alpha:]]',
      '^[[]$',
      '\\bb\\b',
    ]) {
      const pattern = new RegExp(source)
      expect(await find(pattern), source).toEqual(texts.filter(text => pattern.test(text)))
    }
    if (db.has('PostgreSQL SQL')) await expect(find(/a{0,300}/)).rejects.toThrow('at most 255')
    await expect(db.orm.em.count(Doc, { id: { $like: '1%' } })).rejects.toThrow('needs a text column')
  })
})
