import { em, LockMode, raw, sql } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account } from '../../support/entities.ts'
import { Author, Book, Genre, library, SHELF } from '../../support/library.ts'

onEachDatabase({ entities: [...library, Account], seed: SHELF }, db => {
  const COUNT = 'cast(count(*) as integer)'
  const qb = (entity, alias) => db.orm.em.fork().createQueryBuilder(entity, alias)
  const ids = async query => (await query.getResult()).map(entity => entity.id)

  describe('select', () => {
    test('gives entities that are saved as any others', async () => {
      await db.run(async () => {
        const book = await em()
          .qb(Book)
          .where({ year: { $gt: 2000 } })
          .orderBy({ year: 'desc' })
          .setLockMode(LockMode.PESSIMISTIC_WRITE)
          .getSingleResult()
        expect(book).toBe(await em().findOne(Book, 2))
        book.title = 'new'
        ;(await em().qb(Book).select('title').where(1).getSingleResult()).title = 'partial'
      })
      expect(await db.lines('select title, year from book order by id')).toEqual([
        'partial 2001',
        'new 2002',
        'B1 1999',
      ])
    })

    test('gives plain rows, by property, with what fragments select', async () => {
      const query = qb(Book, 'b')
        .select(['b.id', 'author', 'a.name', sql`b.year + ${1}`.as('next')])
        .join('b.author', 'a')
        .where('b.id = ?', [3])
      expect(await query.execute('get')).toEqual({ id: 3, author: 2, name: 'Bo', next: 2000 })
    })

    test('combines conditions in the order of the calls', async () => {
      expect(
        await ids(
          qb(Book).where({ author: 1 }).andWhere({ year: 2002 }).orWhere({ genres: 'crime' }).orderBy({ id: 'asc' }),
        ),
      ).toEqual([1, 2])
      const many = qb(Book)
      for (let id = 3; id < 500; id++) many.orWhere({ id })
      expect(await ids(many)).toEqual([3])
    })

    test('joins relations of every kind, and other entities', async () => {
      const query = qb(Author, 'a')
        .join('a.books', 'b')
        .join('b.genres', 'g')
        .leftJoin('a.profile', 'p')
        .where({ 'g.code': 'love', 'p.id': null })
      expect(await ids(query)).toEqual([2])
      expect(await ids(qb(Author, 'a').join(Author, 'pupil', { 'pupil.mentor': sql.ref('a.id') }))).toEqual([1])
    })

    test('join-and-select populates from one statement', async () => {
      const query = qb(Author, 'a')
        .leftJoinAndSelect('a.books', 'b')
        .leftJoinAndSelect('b.genres', 'g')
        .leftJoinAndSelect('b.publisher', 'p')
        .orderBy({ id: 'asc', 'b.id': 'desc', 'g.code': 'asc' })
      const authors = await query.getResult()
      expect(
        authors.map(author =>
          author.books.map(book => [book.title, book.genres.getIdentifiers(), book.publisher?.$.name]),
        ),
      ).toEqual([
        [
          ['A2', [], undefined],
          ['A1', ['crime', 'love'], 'North'],
        ],
        [['B1', ['love'], 'North']],
        [],
      ])
      expect([db.log.length, JSON.parse(JSON.stringify(authors[1])).books[0].genres]).toEqual([1, [{ code: 'love' }]])
      expect((await query.execute())[1].books).toEqual([
        { id: 3, title: 'B1', year: 1999, author: 2, genres: [{ code: 'love' }], publisher: { id: 1, name: 'North' } },
      ])
    })

    test('a limit over a to-many join gives full pages, whole collections and the true total', async () => {
      const page = async offset => {
        const [books, total] = await qb(Book, 'b')
          .leftJoinAndSelect('b.chapters', 'c')
          .leftJoinAndSelect('b.genres', 'g')
          .orderBy({ year: 'desc' })
          .limit(2, offset)
          .getResultAndCount()
        return [books.map(book => [book.id, book.chapters.length, book.genres.length]), total]
      }
      expect([await page(0), await page(2)]).toEqual([
        [
          [
            [2, 0, 0],
            [1, 2, 2],
          ],
          3,
        ],
        [[[3, 1, 1]], 3],
      ])
    })

    test('a collection that a join has narrowed loses no rows when it is saved', async () => {
      await db.run(async () =>
        (
          await em().qb(Book, 'b').joinAndSelect('b.chapters', 'c', { number: 2 }).getSingleResult()
        ).chapters.removeAll(),
      )
      expect(await db.column('chapter', 'id')).toEqual([1, 3])
    })

    test('groups, and counts', async () => {
      const query = qb(Book, 'b')
        .select(['author', raw(COUNT).as('books')])
        .groupBy('author')
        .having({ [raw('count(*)')]: { $gte: 1 } })
        .orderBy({ [sql.ref('books')]: 'asc' })
      expect([
        await query.execute(),
        await query.getCount(),
        await query.clone().andHaving('max(year) < ?', [2000]).getCount(),
      ]).toEqual([
        [
          { author: 2, books: 1 },
          { author: 1, books: 2 },
        ],
        2,
        1,
      ])
      expect([
        await qb(Book).count('author', true).execute('get'),
        await qb(Book).getCount('publisher'),
        await qb(Book).select('author').distinct().orderBy({ author: 'desc' }).execute(),
      ]).toEqual([{ count: 2 }, 2, [{ author: 2 }, { author: 1 }]])
    })

    test('takes subqueries in conditions, lists and joins', async () => {
      const own = () => qb(Book, 'b').where({ author: sql.ref('a.id') })
      expect(
        await ids(
          qb(Author).where({
            id: {
              $nin: qb(Book)
                .select('author')
                .where({ year: { $gt: 0 } }),
            },
          }),
        ),
      ).toEqual([3])
      expect(await ids(qb(Author, 'a').where({ $exists: own().andWhere({ year: 1999 }) }))).toEqual([2])
      expect(
        await qb(Author, 'a')
          .select(['name', own().count().as('books')])
          .where(1)
          .execute(),
      ).toEqual([{ name: 'Ann', books: db.per('2', { SQLite: 2, MySQL: 2 }) }])
      const newest = qb(Book)
        .select(['author', raw('max(year)').as('year')])
        .groupBy('author')
      expect(await ids(qb(Author, 'a').join(newest, 'n', sql`n.author_id = a.id and n.year > ${2000}`))).toEqual([1])
    })

    test('getQuery and getParams give SQL that runs, and a clone goes its own way', async () => {
      const query = qb(Book, 'b')
        .select('id')
        .where({ title: "it's ?", year: { $gt: 5 } })
        .limit(1)
      const other = query
        .clone()
        .where({ id: [1, 2] })
        .orderBy({ id: 'desc' })
      expect([query.getQuery(), query.getParams()]).toEqual([
        db.per('select "b"."id" from "book" as "b" where ("b"."title" = ? and "b"."year" > ?::bigint) limit ?', {
          SQLite: 'select "b"."id" from "book" as "b" where ("b"."title" = ? and "b"."year" > ?) limit 1',
          MySQL: 'select `b`.`id` from `book` as `b` where (`b`.`title` = ? and `b`.`year` > ?) limit 1',
        }),
        ["it's ?", 5, ...db.per([1], { SQLite: [], MySQL: [] })],
      ])
      expect(await db.query(other.getQuery(), other.getParams())).toEqual([{ id: 2 }])
    })
  })

  describe('writes', () => {
    test('insert returns the key, and can handle a conflict', async () => {
      expect(
        await qb(Author)
          .insert([{ name: 'Di', mentor: 1 }, { name: 'Ed' }])
          .execute(),
      ).toMatchObject({ affectedRows: 2, insertId: 4, rows: [{ id: 4 }, { id: 5 }] })
      expect((await qb(Genre).insert({ code: 'sea' }).onConflict().ignore().execute()).affectedRows).toBe(0)
      expect(
        await qb(Author)
          .insert({ name: 'Di', mentor: 2 })
          .onConflict('name')
          .merge()
          .returning('mentor')
          .execute('get'),
      ).toEqual({ id: 4, mentor: 2 })
    })

    test('update takes fragments, raises the version, and loaded entities are read again', () =>
      db.run(async () => {
        const account = em().create(Account, { balance: 1 })
        const { rows } = await em()
          .qb(Account)
          .update({ balance: raw('balance * ?', [5]) })
          .returning('*')
          .execute('run')
        expect([rows, (await em().findOne(Account, account.id)).balance]).toEqual([
          [{ id: 1, balance: 5, version: 2 }],
          5,
        ])
      }))

    test('update and delete can join and limit', async () => {
      await qb(Book, 'b')
        .update({ year: null })
        .join('b.genres', 'g')
        .where({ 'g.code': 'love' })
        .orderBy({ id: 'desc' })
        .limit(1)
        .execute()
      await qb(Book)
        .delete({ chapters: { $none: {} } })
        .execute()
      expect(await db.column('book', 'year')).toEqual([2001, null])
    })

    test('are part of the lifecycle', async () => {
      await expect(
        db.run(() =>
          em()
            .qb(Genre)
            .delete()
            .execute()
            .then(() => Promise.reject(new Error('undo'))),
        ),
      ).rejects.toThrow('undo')
      await expect(db.run(() => em().qb(Genre).delete().execute(), { readOnly: true })).rejects.toThrow('readOnly')
      expect(await db.rows('genre')).toHaveLength(3)
    })
  })

  test.each([
    [() => qb(Book).select('count(*)').execute(), 'no stored property'],
    [() => qb(Book).orderBy({ 'x.id': 'asc' }).execute(), 'no stored property'],
    [() => qb(Book, 'b"; drop').execute(), 'alias'],
    [() => qb(Book, 'b').join('b.author', 'b'), 'not taken'],
    [() => qb(Book, 'b').join('b.title', 't'), 'not a relation'],
    [() => qb(Book, 'b').join('b.author', 'a').joinAndSelect('a.books', 'o'), 'only joined'],
    [() => qb(Book).delete().where(undefined).execute(), 'undefined'],
    [() => qb(Book).delete().where({ id: undefined }).execute(), 'undefined'],
    [() => qb(Book).limit(-1), 'whole number'],
  ])('mistake %# is refused before any SQL', async (build, message) => {
    await expect(async () => build()).rejects.toThrow(message)
    expect(db.log).toEqual([])
  })

  test('a distinct select counts NULL as the row that it is', async () => {
    expect(await qb(Book).select('publisher').distinct().getCount()).toBe(2)
  })

  test('a fragment with values can be both selected and grouped by', async () => {
    const century = db.per(sql`year / ${100}`, { MySQL: sql`year div ${100}` })
    const rows = await qb(Book)
      .select([century.as('c'), raw(COUNT).as('n')])
      .groupBy(century)
      .orderBy({ [century]: 'asc' })
      .execute()
    expect(rows).toEqual([
      { c: 19, n: 1 },
      { c: 20, n: 2 },
    ])
  })

  test('a subquery under $in gives its keys, unless it selects something else', async () => {
    expect(await ids(qb(Book).where({ author: { $in: qb(Author).where({ name: 'Bo' }) } }))).toEqual([3])
  })

  test('of two selected properties with one name, the later is under its alias', async () => {
    expect(await qb(Book, 'b').join('b.author', 'a').select(['b.id', 'a.id']).where(3).execute()).toEqual([
      { id: 3, 'a.id': 2 },
    ])
  })

  test('a join does not pass over the rest of a path', () => {
    expect(() => qb(Book, 'b').join('b.author.nonsense', 'a')).toThrow('author.nonsense')
  })

  test('a filter may bind a bigint in SQL', async () => {
    const manager = db.orm.em.fork()
    manager.addFilter('late', { id: { $gt: sql`${1n}` } }, [Book])
    expect((await manager.findOneOrFail(Author, 1, { populate: ['books'] })).books.getIdentifiers()).toEqual([2])
  })
})
