import { randomUUID } from 'node:crypto'
import { Cascade, defineEntity, em, p } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, Chapter, library, SHELF } from '../../support/library.ts'
import { barrier, failure } from '../../support/timing.ts'
import { series } from '../../support/sql.ts'

const id = p.integer().primary()
const define = (name, properties, options) => defineEntity({ name, properties, ...options }).class

const Hen = define('Hen', { id, egg: () => p.manyToOne(Egg) })
const Egg = define('Egg', { id, hen: () => p.manyToOne(Hen) })
const Knot = define('Knot', {
  id: p
    .uuid()
    .primary()
    .onCreate(() => randomUUID()),
  next: () => p.manyToOne(Knot),
})
const Ring = define('Ring', {
  id,
  next: () => p.manyToOne(Ring).nullable().deleteRule('no action'),
  version: p.integer().version(),
})
const Lock = define('Lock', { id, key: () => p.manyToOne(Key).nullable().deleteRule('restrict') })
const Key = define('Key', { id, lock: () => p.manyToOne(Lock).nullable().deleteRule('restrict') })
const Folder = define('Folder', {
  id,
  name: p.string().unique().nullable(),
  parent: () => p.manyToOne(Folder).nullable().deleteRule('no action'),
  children: () => p.oneToMany(Folder).mappedBy('parent').cascade(Cascade.ALL),
  icon: () => p.oneToOne(Icon).nullable().orphanRemoval(),
  owner: () => p.manyToOne(Author).nullable().cascade(),
})
const Icon = define('Icon', { id })
const Shelf = define('Shelf', { id, name: p.string().unique() })
const Box = define('Box', { id, shelf: () => p.manyToOne(Shelf).nullable().deleteRule('cascade') })
const entities = [...library, Hen, Knot, Ring, Lock, Folder, Box]

onEachDatabase({ entities, seed: SHELF }, db => {
  describe('cycles', () => {
    test('a new row points at itself, two point at each other, and all are then deleted', async () => {
      const [self, a, b] = [new Ring(), new Ring(), new Ring()]
      ;[self.next, a.next, b.next] = [self, b, a]
      const sent = await db.statementsOf(() => db.save(() => [self, a]))
      expect(sent.filter(verb => verb !== 'select')).toEqual(['begin', 'insert', 'update', 'commit'])
      expect(await db.lines('select * from ring order by id')).toEqual(['1 1 1', '2 3 1', '3 2 1'])
      expect(await db.statementsOf(() => db.save(() => [self, a]))).toEqual([])
      await db.run(() => void em().remove([self, a, b]))
      expect(await db.rows('ring')).toEqual([])
    })

    test('across two tables, any number of them are repaired in one statement', async () => {
      const locks = Array.from({ length: 50 }, () => new Lock({ key: new Key() }))
      for (const lock of locks) lock.key.lock = lock
      expect(await db.statementsOf(() => db.save(() => locks))).toEqual([
        'begin',
        'insert',
        'insert',
        'update',
        'commit',
      ])
      expect(
        await db.lines('select count(*) from "lock" l join "key" k on k.id = l.key_id and k.lock_id = l.id'),
      ).toEqual(['50'])
      await db.run(() => void em().remove(locks.flatMap(lock => [lock, lock.key])))
      expect([await db.rows('lock'), await db.rows('key')]).toEqual([[], []])
    })

    test('rows outside the cycle are written as they are', async () => {
      const author = new Author({ name: 'Di', books: [{ title: 'D' }] })
      author.favourite = author.books[0]
      await db.save(() => [author, new Author({ name: 'Ed', favourite: { title: 'E' } })])
      expect(
        await db.lines(
          'select name, title, author_id - a.id from author a join book b on b.id = favourite_id order by 1',
        ),
      ).toEqual(['Di D 0', 'Ed E null'])
    })

    test('a row that is in two of them gets both links', async () => {
      const author = new Author({ name: 'Di', books: [{ title: 'D' }] })
      await db.save(() => Object.assign(author, { mentor: author, favourite: author.books[0] }))
      expect(
        await db.lines('select mentor_id, favourite_id, author_id from author a, book b where a.id = 4 and b.id = 4'),
      ).toEqual(['4 4 4'])
    })

    test('an impossible one gets an error that shows it, before any SQL', async () => {
      const hen = new Hen({ egg: new Egg() })
      hen.egg.hen = hen
      const error = await failure(db.save(() => hen))
      expect(error.code).toBe('RELATION_CYCLE')
      expect(error.message).toMatch(/Hen\.egg → Egg\.hen → Hen\.egg/)
      expect(db.log).toEqual([])
    })

    test('a row that makes its own key can require itself', async () => {
      const knot = new Knot()
      await db.save(() => (knot.next = knot))
      expect(await db.lines('select count(*) from knot where id = next_id')).toEqual(['1'])
    })

    test('a long chain takes few statements', async () => {
      let last
      for (let count = 0; count < 20_000; count++) last = new Ring({ next: last })
      expect((await db.statementsOf(() => db.save(() => last))).length).toBeLessThan(db.per(15, { MySQL: 250 }))
      expect(await db.lines('select count(*) as a, count(distinct next_id) as b from ring')).toEqual(['20000 19999'])
    })
  })

  describe('cascades', () => {
    const TREE =
      'insert into icon values (1), (2); insert into folder (id, parent_id, icon_id) values (1, null, 1), (2, 1, null), (3, 1, null), (4, 2, 2), (5, null, null)'

    test.each([
      ['$forDelete', () => new Folder({ id: 1, $forDelete: true })],
      ['remove', async () => void em().remove(await em().findOneOrFail(Folder, 1))],
    ])('%s goes through what was never loaded', async (_, remove) => {
      await db.query(TREE)
      await db.save(remove)
      expect([await db.column('folder', 'id'), await db.rows('icon')]).toEqual([[5], []])
    })

    test('take as many statements for many rows as for one', async () => {
      const remove = ids => db.statementsOf(() => db.save(() => ids.map(id => new Book({ id, $forDelete: true }))))
      await db.query(
        `insert into book (title) select 'x' from ${series(40)}; insert into chapter (number, book_id) select 1, id from book where id > 3`,
      )
      const few = await remove([1, 3])
      expect(await remove(Array.from({ length: 40 }, (_, n) => n + 4))).toEqual(few)
      expect([await db.rows('chapter'), await db.rows('book_genres')]).toEqual([[], []])
    })

    test('drop new children, and spare one that is moved without being loaded', async () => {
      await db.save(async () => {
        const book = await em().findOneOrFail(Book, 1)
        book.chapters.add(em().create(Chapter, { number: 3 }))
        em().remove(book)
        return new Chapter({ id: 2, book: 2, $forUpdate: true })
      })
      expect(await db.lines('select id, book_id from chapter order by 1')).toEqual(['2 2', '3 3'])
    })

    test('spare a child that an upsert by its unique key moves', async () => {
      await db.query("insert into folder (id, name, parent_id) values (1, null, null), (2, 'kept', 1), (3, null, null)")
      await db.save(() => [
        new Folder({ id: 1, $forDelete: true }),
        new Folder({ name: 'kept', parent: 3, $forUpsert: true }),
      ])
      expect(await db.lines('select id, parent_id from folder order by 1')).toEqual(['2 3', '3 null'])
    })

    test('are forgotten if the flush fails and the removal is taken back', async () => {
      const manager = db.orm.em.fork()
      const book = await manager.findOneOrFail(Book, 1)
      book.$forDelete = true
      const invalid = manager.create(Book, {})
      await failure(manager.flush())
      book.$forDelete = false
      await manager.remove(invalid).flush()
      expect(await db.column('chapter', 'id')).toEqual([1, 2, 3])
    })

    test('without persist, a new entity at the other end must be saved by itself', async () => {
      const owner = new Author({ name: 'Di' })
      expect((await failure(db.save(() => new Folder({ owner })))).code).toBe('UNSAVED_RELATION')
      await db.save(() => [new Folder({ owner }), owner])
      expect(await db.column('folder', 'owner_id')).toEqual([owner.id])
    })

    test.each([
      [
        'is removed from its collection',
        async () => (await (await em().findOneOrFail(Book, 1)).chapters.load()).remove(chapter => chapter.id === 1),
      ],
      ['has its link cleared', async () => void ((await em().findOneOrFail(Chapter, 1)).book = null)],
      ['has it cleared under $forUpdate', () => new Chapter({ id: 1, book: null, $forUpdate: true })],
      ['is left out under $forUpdate', () => new Book({ id: 1, chapters: [2], $forUpdate: true })],
    ])('an orphan is deleted when it %s', async (_, orphan) => {
      await db.save(orphan)
      expect(await db.column('chapter', 'id')).toEqual([2, 3])
    })

    test('an entity that moves is no orphan, even with a flush in between', async () => {
      await db.run(async () => {
        const [from, to] = await em().find(Book, [1, 2], { populate: ['chapters'], orderBy: { id: 'asc' } })
        const [first, second] = from.chapters
        from.chapters.removeAll()
        to.chapters.add(first)
        await em().flush()
        second.book = to
      })
      expect(await db.lines('select id, book_id, text from chapter order by 1')).toEqual([
        '1 2 one',
        '2 2 two',
        '3 3 first',
      ])
    })

    test('the former target of a one-to-one is an orphan, unless another takes it', async () => {
      await db.query(TREE)
      await db.save(() => [
        new Folder({ id: 1, icon: null, $forUpdate: true }),
        new Folder({ id: 4, icon: null, $forUpdate: true }),
        new Folder({ id: 5, icon: 2, $forUpdate: true }),
      ])
      expect([await db.column('folder', 'icon_id'), await db.column('icon', 'id')]).toEqual([
        [null, null, null, null, 2],
        [2],
      ])
    })
  })

  describe('a row is replaced by one with the same unique key', () => {
    const SHELVES = "insert into shelf (name) values ('top'); insert into box (shelf_id) values (1), (1)"

    test('in a collection', async () => {
      await db.save(() => new Book({ id: 1, chapters: [{ number: 1, text: 'new' }], $forUpdate: true }))
      expect(await db.lines('select text from chapter where book_id = 1')).toEqual(['new'])
    })

    test('while its children move to the new one', async () => {
      await db.query(SHELVES)
      await db.run(async () => {
        const shelf = new Shelf({ name: 'top' })
        em().remove(await em().findOneOrFail(Shelf, 1))
        for (const box of await em().findAll(Box)) box.shelf = shelf
      })
      expect(await db.column('box', 'shelf_id')).toEqual([2, 2])
    })

    test('without loading, after its children have left', async () => {
      await db.query(SHELVES)
      await db.save(() => [
        new Shelf({ name: 'top' }),
        new Shelf({ id: 1, $forDelete: true }),
        new Box({ id: 1, shelf: null, $forUpdate: true }),
      ])
      expect([await db.lines('select * from box'), await db.column('shelf', 'id')]).toEqual([['1 null'], [2]])
    })

    test('when rows shift along', async () => {
      await db.run(async () => {
        const book = await em().findOneOrFail(Book, 1, { populate: ['chapters'] })
        for (const chapter of book.chapters) chapter.number++
        book.chapters.add(new Chapter({ number: 1, text: 'zero' }))
      })
      expect(await db.lines('select text from chapter where book_id = 1 order by number')).toEqual([
        'zero',
        'one',
        'two',
      ])
    })
  })

  test('children move to a new parent before the database cascades the delete of the old one', async () => {
    await db.query("insert into shelf (name) values ('old'); insert into box (shelf_id) values (1)")
    await db.save(() => [
      new Shelf({ id: 1, $forDelete: true }),
      new Box({ id: 1, shelf: { name: 'new' }, $forUpdate: true }),
    ])
    expect(await db.lines('select * from box')).toEqual(['1 2'])
  })
})

onEachDatabase({ entities, seed: SHELF, needs: 'several connections' }, db => {
  test('flushes whose statements visit two tables in opposite orders do not deadlock', async () => {
    await db.query(
      `insert into shelf (name) select n from ${series(40)}; insert into box (shelf_id) select null from shelf`,
    )
    for (let id = 1; id <= 20; id++) {
      const ready = barrier(2)
      const run = work => db.save(() => ready().then(work), { missingRows: 'ignore' })
      await Promise.all([
        run(() => [new Shelf({ id, $forDelete: true }), new Box({ id, shelf: 40, $forUpdate: true })]),
        run(() => [new Shelf({ id, name: `n${id}`, $forUpdate: true }), new Box({ id, shelf: 39, $forUpdate: true })]),
      ])
    }
    expect(await db.lines('select count(*) from shelf')).toEqual(['20'])
  })

  test('racing lifecycles can add the same pair', async () => {
    await Promise.all(
      Array.from({ length: 8 }, () => db.run(() => em().getReference(Book, 2).genres.add('sea', 'love'))),
    )
    expect(await db.lines('select genre_code from book_genres where book_id = 2 order by 1')).toEqual(['love', 'sea'])
  })
})
