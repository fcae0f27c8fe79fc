import { Cascade, ConflictingWritesError, defineEntity, em, OptimisticLockError, p, patch, raw, wrap } from 'settle-orm'
import { changes$ } from 'settle-orm/rx'
import { dryRun } from 'settle-orm/testing'
import { div } from 'ts-fp-di'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account } from '../../support/entities.ts'
import { Author, Book, Chapter, Genre, library, Profile, SHELF } from '../../support/library.ts'
import { observe } from '../../support/observe.ts'
import { failure } from '../../support/timing.ts'

const id = p.integer().primary()
const entity = (name, properties, options) =>
  defineEntity({ name, properties: { id, ...properties }, ...options }).class
const codeOf = async promise => (await failure(promise)).code

const soft = { deletedAt: p.datetime().nullable() }
const Photo = entity('Photo', soft, { softDelete: true })
const Pin = entity('Pin', {})
const Board = entity(
  'Board',
  {
    ...soft,
    photo: () => p.manyToOne(Photo).nullable().cascade(Cascade.ALL),
    pins: () => p.manyToMany(Pin).cascade(Cascade.ALL),
    cards: () => p.oneToMany(Card).mappedBy('board').cascade(Cascade.ALL),
  },
  { softDelete: true },
)
const Card = entity(
  'Card',
  {
    ...soft,
    code: p.string().unique().nullable(),
    slug: p.string().unique().nullable(),
    board: () => p.manyToOne(Board).nullable(),
  },
  { softDelete: true },
)

const Pet = entity('Pet', { name: p.string() }, { discriminatorColumn: 'kind' })
const [Cat, Dog] = [
  ['Cat', 'lives'],
  ['Dog', 'tricks'],
].map(([name, own]) => defineEntity({ name, extends: Pet, properties: { [own]: p.integer().nullable() } }).class)

const Memo = entity(
  'Memo',
  {
    code: p.string().nullable(),
    lang: p.string().default('en'),
    text: p.string().nullable(),
    long: p.text().lazy().nullable(),
    edited: p
      .string()
      .nullable()
      .onUpdate(memo => (memo.text === 'quiet' ? undefined : `to ${memo.text}`)),
    author: () =>
      p
        .manyToOne(Author)
        .nullable()
        .onCreate(memo => (memo.text === 'mine' ? 1 : null)),
  },
  { uniques: [{ properties: ['code', 'lang'] }] },
)

const Knot = entity('Knot', { next: () => p.manyToOne(Knot) })

const seed = `${SHELF}; insert into account (balance) values (1); insert into photo (deleted_at) values (null); insert into board (photo_id) values (1), (null);
  insert into pin (id) values (1), (2); insert into board_pins values (1, 1), (1, 2); insert into card (board_id, code, slug) values (1, 'a', 'x'), (1, 'b', 'y');
  insert into pet (kind, name) values ('cat', 'Tom'); insert into memo (code, text) values ('m', 'old')`

onEachDatabase({ entities: [...library, Account, Board, Pet, Cat, Dog, Memo, Knot], seed }, db => {
  const alive = table => db.lines(`select id from ${table} where deleted_at is null order by 1`)

  describe('cascades', () => {
    test('a restore brings back what a link of its own had taken along', async () => {
      await db.save(() => new Board({ id: 1, $forDelete: true }))
      expect(await alive('photo')).toEqual([])
      await db.save(() => new Board({ id: 1, $forRestore: true }))
      expect([await alive('photo'), await alive('card')]).toEqual([['1'], ['1', '2']])
    })

    test('a many-to-many takes its items along, but not one that was just let go', async () => {
      await db.run(async () => {
        const board = await em().findOneOrFail(Board, 1)
        board.pins.remove(new Pin({ id: 2 }))
        em().remove(board, { hard: true })
      })
      expect(await db.column('pin', 'id')).toEqual([2])
    })

    test("a child's own marker stands, unless the parent goes for good", async () => {
      const children = () => [new Card({ id: 1, $forDelete: true }), new Card({ id: 2, $forHardDelete: true })]
      await db.save(() => [new Board({ id: 1, $forDelete: true }), children()])
      expect([await db.column('card', 'id'), await alive('card')]).toEqual([[1], []])
      await db.save(() => [new Board({ id: 1, $forHardDelete: true }), children()])
      expect(await db.rows('card')).toEqual([])
    })

    test('a new parent that is dropped takes its new children, and no stored one', async () => {
      await db.save(async () => {
        const board = new Board({ cards: [{ code: 'new' }], photo: await em().findOneOrFail(Photo, 1) })
        return [Object.assign(board, { $forDelete: true }), board.cards[0]]
      })
      expect([await alive('card'), await alive('photo')]).toEqual([['1', '2'], ['1']])
    })

    test('an upsert rescues a child from a parent that is deleted softly', async () => {
      await db.save(() => [new Board({ id: 1, $forDelete: true }), new Card({ code: 'a', board: 2, $forUpsert: true })])
      expect(await alive('card')).toEqual(['1'])
    })

    test('a restore keeps a new entity that its link is given', async () => {
      await db.save(() => new Board({ id: 1, $forDelete: true }))
      await db.save(() => new Board({ id: 1, photo: new Photo(), $forRestore: true }))
      expect([await alive('photo'), await db.column('board', 'photo_id')]).toEqual([['2'], [2, null]])
    })

    test('a loaded child that is marked itself goes for good with its parent', async () => {
      await db.run(async () => {
        const board = await em().findOneOrFail(Board, 1, { populate: ['cards'] })
        board.cards[0].$forDelete = board.$forHardDelete = true
      })
      expect(await db.rows('card')).toEqual([])
    })

    test('an upserted child does not stand for a stored one that lacks its key', async () => {
      await db.query('update card set code = null where id = 2')
      await db.save(() => new Board({ id: 1, cards: [new Card({ code: 'a', $forUpsert: true })], $forUpdate: true }))
      expect(await db.column('card', 'board_id')).toEqual([1, null])
    })

    test('a restore needs a key', async () => {
      expect(await codeOf(db.save(() => new Board({ $forRestore: true })))).toBe('KEY_MISSING')
    })
  })

  describe('objects for one row', () => {
    test('may be of a class and its subclass, but not of two subclasses', async () => {
      const as = (Class, data) => new Class({ id: 1, $forUpdate: true, ...data })
      await db.save(() => [as(Pet, { name: 'Tim' }), as(Cat, { lives: 8 })])
      await db.save(() => [as(Cat, { lives: 7 }), as(Pet, { name: 'Tam' })])
      await expect(db.save(() => [as(Cat, { lives: 1 }), as(Dog, { tricks: 1 })])).rejects.toThrow(
        ConflictingWritesError,
      )
      expect(await db.lines('select name, lives, tricks from pet')).toEqual(['Tam 7 null'])
    })

    test('must agree on its version', async () => {
      const at = version => new Account({ id: 1, balance: 2, version, $forUpdate: true })
      await expect(db.save(() => [at(1), at(2)])).rejects.toThrow(OptimisticLockError)
    })

    test('a copy that is loaded further keeps its edit', async () => {
      await db.save(async () => {
        const copy = patch(await em().findOneOrFail(Memo, 1), { text: 'new' })
        expect((await em().populate(copy, ['long'])).long).toBe(null)
        return copy
      })
      expect(await db.column('memo', 'text')).toEqual(['new'])
    })

    test("another manager's entity is left as it is by a read of its row", async () => {
      const theirs = await db.orm.em.fork().findOneOrFail(Memo, 1)
      await db.query("update memo set text = 'new'")
      const mine = await db.run(() => (em().persist(theirs), em().findOneOrFail(Memo, { code: 'm' })))
      expect([theirs.text, mine.text]).toEqual(['old', 'new'])
    })

    test('a cached row does not take back what an entity has read since', async () => {
      const manager = db.orm.em.fork()
      const find = () => manager.find(Memo, { code: 'm' }, { cache: ['memo', 60_000] })
      const [memo] = await find()
      await db.query("update memo set text = 'new'")
      await wrap(memo).init()
      await manager.nativeUpdate(Memo, 1, { lang: 'nb' })
      expect((await find())[0].text).toBe('new')
      await manager.clearCache('memo')
    })

    test('a new entity with two copies cannot be added to a collection', async () => {
      const work = async () => {
        const book = new Book({ title: 'new' })
        const copies = ['one', 'other'].map(title => patch(book, { title }))
        ;(await em().findOneOrFail(Genre, 'sea')).books.add(book)
        return copies
      }
      await expect(db.save(work)).rejects.toThrow('several copies')
    })

    test('a copy with another key is inserted beside the original that waits', async () => {
      await db.save(() => patch(em().create(Genre, { code: 'one' }), { code: 'other' }))
      expect(await db.lines("select code from genre where code like 'o%' order by 1")).toEqual(['one', 'other'])
    })

    test('a copy takes the place of its original in a one-to-one', async () => {
      await db.run(async () => {
        const author = await em().findOneOrFail(Author, 1, { populate: ['profile'] })
        author.profile = patch(author.profile, { bio: 'new' })
      })
      expect(await db.lines('select bio, author_id from profile')).toEqual(['new 1'])
    })
  })

  describe('merge and map', () => {
    test('fill a reference, and replace the values of a loaded entity only with refresh', () =>
      db.run(() => {
        const reference = em().getReference(Memo, 1)
        const texts = [{}, {}, { refresh: true }].map(
          (options, n) => em().merge(Memo, { id: 1, text: `${n}` }, options).text,
        )
        expect([texts, reference.text]).toEqual([['0', '0', '2'], '2'])
      }))

    test('take an entity that another manager has read, beside their own', async () => {
      const theirs = await db.orm.em.fork().findOneOrFail(Book, 1)
      await db.run(async () => {
        await em().findOneOrFail(Book, 1)
        em().merge(em().merge(theirs)).title = 'new'
      })
      expect((await db.column('book', 'title'))[0]).toBe('new')
    })

    test('leave a related entity without a key to be inserted', async () => {
      await db.run(() => void em().merge(new Author({ id: 3, name: 'Cy', books: [new Book({ title: 'new' })] })))
      expect(await db.lines('select title from book where author_id = 3')).toEqual(['new'])
    })

    test('map needs a row with its key', () => {
      expect(() => db.orm.em.fork().map(Memo, [])).toThrow('as an object')
      expect(() => db.orm.em.fork().map(Memo, { text: 'a' })).toThrow('lacks the primary key')
    })
  })

  describe('values that the caller left out', () => {
    test('onCreate may give a link, and onUpdate may decline', async () => {
      const [mine] = await db.save(() => [new Memo({ text: 'mine' }), new Memo({ text: 'other' })])
      await db.save(() => [
        new Memo({ id: 2, text: 'quiet', $forUpdate: true }),
        new Memo({ id: 3, text: 'loud', $forUpdate: true }),
      ])
      expect([mine.author.id, await db.lines('select author_id, edited from memo where id > 1 order by id')]).toEqual([
        1,
        ['1 null', 'null to loud'],
      ])
    })

    test('an upsert finds its row by a key of which a part is a default', async () => {
      const memo = await db.save(() => new Memo({ code: 'm', text: 'new', $forUpsert: true }))
      expect([memo.id, await db.column('memo', 'edited')]).toEqual([1, ['to new']])
    })

    test('a frozen entity cannot be deleted softly', async () => {
      expect(await codeOf(db.save(() => Object.freeze(new Photo({ id: 1, $forDelete: true }))))).toBe('FROZEN_ENTITY')
    })
  })

  describe('the plan', () => {
    test('has upserts by two keys of one table, and updates with and without SQL', async () => {
      await db.save(() => [
        new Card({ slug: 'y', board: 2, $forUpsert: true }),
        new Card({ code: 'a', board: null, $forUpsert: true }),
        ...[raw('year + 1'), 5, raw('year + 2')].map((year, at) => new Book({ id: at + 1, year, $forUpdate: true })),
      ])
      expect([await db.column('card', 'board_id'), await db.column('book', 'year')]).toEqual([
        [null, 2],
        [2002, 5, 2001],
      ])
    })

    test('swaps unique values that may be NULL for a moment', async () => {
      await db.run(async () => {
        const [a, b] = await em().findAll(Card)
        ;[a.code, b.code] = [b.code, a.code]
      })
      expect(await db.column('card', 'code')).toEqual(['b', 'a'])
    })

    test('shows only the start of a long cycle that cannot be saved', async () => {
      const knots = Array.from({ length: 12 }, () => new Knot())
      for (const [at, knot] of knots.entries()) knot.next = knots[(at + 1) % knots.length]
      await expect(db.save(() => knots)).rejects.toThrow('Knot.next → … → Knot.next')
    })

    test('of a cycle is shown whole by a dry run, and to listeners', async () => {
      const make = () =>
        div()(
          Object.assign(new Author({ id: 7, name: 'Di' }), { favourite: new Book({ id: 7, title: 'D', author: 7 }) }),
        )
      expect(JSON.stringify(await dryRun(db.orm, make))).toContain('"favourite":7')
      const seen = observe(changes$(db.orm, Author), change => change.after.favourite)
      await db.run(make)
      expect(seen).toEqual([7])
    })

    test('is not made while hooks keep changing it, in a dry run too', async () => {
      const orm = await db.reopen({
        entities: [Account],
        subscribers: [{ beforeCreate: ({ em }) => void em.create(Account, { balance: 0 }) }],
      })
      expect(await codeOf(dryRun(orm, () => div()(new Account({ balance: 0 }))))).toBe('HOOK_LOOP')
    })
  })

  describe('the other side', () => {
    test('shows a link that a flush wrote, and no longer after its rollback', async () => {
      const manager = db.orm.em.fork()
      const [ann, bo] = await manager.find(Author, [1, 2], { populate: ['books'], orderBy: { id: 1 } })
      const sizes = () => [ann.books.length, bo.books.length]
      const book = ann.books[0]
      await manager.begin()
      await manager.persist(patch(book, { author: bo })).flush()
      const inside = sizes()
      await manager.rollback()
      expect([inside, sizes()]).toEqual([
        [1, 2],
        [2, 1],
      ])
    })

    test('keeps an edit of a collection that came during the flush, for the next', async () => {
      const manager = db.orm.em.fork()
      const book = await manager.findOneOrFail(Book, 2)
      book.genres.add('sea')
      const flushing = manager.flush()
      await Promise.resolve()
      book.genres.add('love')
      await flushing
      await manager.flush()
      expect(await db.lines('select genre_code from book_genres where book_id = 2 order by 1')).toEqual(['love', 'sea'])
    })

    test('of a frozen entity is not needed to save it', async () => {
      const frozen = data => Object.freeze(Object.assign(Object.create(Book.prototype), data))
      await db.save(() => frozen({ id: 9, title: 'cold', year: null, publisher: 1 }))
      await db.save(() => Object.freeze(new Profile({ id: 1, author: 3, $forUpdate: true })))
      expect([
        await db.lines('select publisher_id from book where id = 9'),
        await db.column('profile', 'author_id'),
      ]).toEqual([['1'], [3]])
    })

    test('drops a new child that was taken out again', async () => {
      await db.run(async () => {
        const book = await em().findOneOrFail(Book, 2, { populate: ['chapters'] })
        book.chapters.remove(em().create(Chapter, { number: 1, book }))
      })
      expect(await db.lines('select id from chapter where book_id = 2')).toEqual([])
    })
  })

  describe('insert and upsert', () => {
    test('take entities in place of a name and data', () =>
      db.run(async () => {
        const [genre, memo] = [new Genre({ code: 'new' }), em().create(Memo, { code: 'm', text: 'new' })]
        expect([
          await em().upsert(memo),
          await em().insert(genre),
          await em().insertMany([]),
          await em().upsertMany([]),
        ]).toEqual([memo, 'new', [], []])
        expect(memo.id).toBe(1)
        expect(await codeOf(em().insert(genre))).toBe('INVALID_VALUE')
      }))

    test.each(['insertMany', 'upsertMany'])('%s refuses entities of several tables, and writes none', async method => {
      const mixed = [new Genre({ code: 'one' }), new Memo({ code: 'two' })]
      await expect(db.orm.em.fork()[method](mixed)).rejects.toThrow('entities of one table')
      expect(await db.lines("select code from genre where code in ('one', 'two')")).toEqual([])
    })

    test('an entity in place of a name keeps the options', async () => {
      await db.run(() => em().upsert(Memo, { code: 'kept', text: 'first' }))
      await db.run(() =>
        em().upsert(new Memo({ code: 'kept', text: 'second' }), undefined, { onConflictAction: 'ignore' }),
      )
      expect(await db.lines("select text from memo where code = 'kept'")).toEqual(['first'])
      await expect(db.orm.em.fork().insert(new Genre({ code: 'x' }), undefined, { typo: 1 })).rejects.toThrow('typo')
    })

    test('refuse what is no list', async () => {
      const manager = db.orm.em.fork()
      await expect(manager.insertMany(Memo, {})).rejects.toThrow('"data" must be an array')
      await expect(manager.upsert(Memo, { code: 'm' }, { onConflictFields: 'code' })).rejects.toThrow(
        'onConflictFields',
      )
    })

    test('that fail leave a stored entity with its manager', async () => {
      const manager = db.orm.em.fork()
      const book = await manager.findOneOrFail(Book, 1)
      await failure(manager.upsert(Object.assign(book, { title: null })))
      book.title = 'new'
      await manager.flush()
      expect((await db.column('book', 'title'))[0]).toBe('new')
    })
  })
})
