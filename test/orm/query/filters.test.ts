import { defineEntity, em, lifecycle, NotFoundError, p, patch } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const define = (name, properties, options) =>
  defineEntity({ name, properties: { id: p.integer().primary(), ...properties }, ...options }).class

const Doc = define(
  'Doc',
  {
    tenant: p.string().onCreate((_, em) => em.getFilterParams('tenant').name),
    title: p.string().unique(),
    draft: p.boolean().default(false),
    folder: () => p.manyToOne(Folder).ref().nullable(),
    labels: () => p.manyToMany(Label),
    pages: () => p.oneToMany(Page).mappedBy('doc').orphanRemoval(),
  },
  { filters: { drafts: { cond: { draft: true } }, titled: { cond: async args => ({ title: args.title }) } } },
)
const Label = define('Label', { tenant: p.string() })
const Page = define(
  'Page',
  { doc: () => p.manyToOne(Doc) },
  { filters: { tenant: { cond: args => ({ doc: { tenant: args.name } }), default: true } } },
)
/** Shared by the tenants. */
const Folder = define(
  'Folder',
  {
    docs: () => p.oneToMany(Doc).mappedBy('folder'),
    pinned: () => p.manyToOne(Doc).ref().nullable(),
    open: p.boolean().default(true),
  },
  { filters: { open: { cond: { open: true }, default: true } } },
)

const filters = { tenant: { cond: args => ({ tenant: args.name }), entity: [Doc, 'Label'] } }
const seed =
  db => `insert into folder ${db.per('default values', { MySQL: 'values ()' })}; insert into label (tenant) values ('a'), ('b');
  insert into doc (tenant, title, draft, folder_id) values ('a', 'mine', true, 1), ('b', 'theirs', false, 1);
  insert into page (doc_id) values (1), (2); insert into doc_labels values (1, 1), (1, 2), (2, 2); update folder set pinned_id = 2`

onEachDatabase({ entities: [Doc, Label], filters, seed }, db => {
  const as = (name, work, options) => db.save(() => (em().setFilterParams('tenant', name && { name }), work()), options)
  const ids = entities => [...entities].map(entity => entity.id)
  const everything = () =>
    Promise.all(
      ['doc', 'page', 'label', 'folder']
        .map(table => db.rows(table))
        .concat(db.lines('select * from doc_labels order by 1, 2')),
    )

  describe('a tenant does not read the rows of another', () => {
    test.each([
      ['find', async () => ids(await em().findAll(Doc)), [1]],
      ['findOne', () => em().findOne(Doc, 2), null],
      [
        'a batch of findOne',
        async () => (await Promise.all([1, 2].map(id => em().findOne(Doc, id)))).map(Boolean),
        [true, false],
      ],
      ['count', () => em().count(Doc), 1],
      ['a filter across a relation', async () => ids(await em().findAll(Page)), [1]],
      ['a condition across a relation', () => em().count(Folder, { docs: { title: 'theirs' } }), 0],
      ['the size of a collection', () => em().count(Folder, { docs: { $size: 1 } }), 1],
      ['populate', async () => ids((await em().findOne(Folder, 1, { populate: ['docs'] })).docs), [1]],
      [
        'populate of a many-to-many',
        async () => ids((await em().findOne(Doc, 1, { populate: ['labels'] })).labels),
        [1],
      ],
      [
        'populate of a link',
        async () => (await em().findOne(Folder, 1, { populate: ['pinned'] })).pinned.isInitialized(),
        false,
      ],
      ['a Ref', async () => (await em().findOne(Folder, 1)).pinned.load(), null],
      ['loadCount', () => em().getReference(Folder, 1).docs.loadCount(), 1],
      ['refresh', () => em().refresh(em().getReference(Doc, 2)), null],
      ['a cursor', async () => ids(await em().findByCursor(Doc, { first: 5 })), [1]],
      [
        'a stream',
        async () =>
          (
            await em()
              .stream(Doc, { orderBy: { id: 'desc' } })
              .next()
          ).value.id,
        1,
      ],
      ['a query builder', () => em().qb(Doc).getCount(), 1],
      [
        'a join',
        async () => ids((await em().qb(Folder, 'f').leftJoinAndSelect('f.docs', 'd').getSingleResult()).docs),
        [1],
      ],
      [
        'a subquery',
        () =>
          em()
            .qb(Folder)
            .where({ pinned: { $in: em().qb(Doc).select('id') } })
            .getCount(),
        0,
      ],
      ['the identity map', async () => (await em().findAll(Doc, { filters: false })) && em().findOne(Doc, 2), null],
      [
        'a collection that was loaded without it',
        async () =>
          (await em().findAll(Folder, { filters: false, populate: ['docs'] })) &&
          ids((await em().findOne(Folder, 1, { populate: ['docs'] })).docs),
        [1],
      ],
      ['a fork', () => em().fork().count(Doc), 1],
      ['an independent lifecycle', () => lifecycle(db.orm, () => em().count(Doc), { independent: true }), 1],
    ])('through %s', async (_, read, expected) => {
      expect(await as('a', async () => [await read()])).toEqual([expected])
    })

    test('through the cache', async () => {
      const read = async () => ids(await em().findAll(Doc, { cache: ['docs', 60_000] }))
      expect([await as('a', read), await as('b', read)]).toEqual([[1], [2]])
    })

    test('but a second lookup under the same filters sends nothing', async () => {
      expect(
        await db.statementsOf(() =>
          as('a', () =>
            em()
              .findOne(Doc, 1)
              .then(() => em().findOne(Doc, 1)),
          ),
        ),
      ).toEqual(['select'])
    })
  })

  describe('a tenant does not write the rows of another', () => {
    test.each([
      ['$forUpdate', () => new Doc({ id: 2, title: 'x', $forUpdate: true }), 'NOT_FOUND'],
      ['a reference', () => void (em().getReference(Doc, 2).title = 'x'), 'NOT_FOUND'],
      ['merge', () => void (em().merge(Doc, { id: 2, title: 'theirs' }).title = 'x'), 'NOT_FOUND'],
      ['$forUpsert by key', () => new Doc({ id: 2, title: 'x', $forUpsert: true }), 'FILTER_VIOLATION'],
      [
        '$forUpsert by a unique key',
        () => new Doc({ title: 'theirs', tenant: 'a', $forUpsert: true }),
        'FILTER_VIOLATION',
      ],
      [
        'upsert with "ignore"',
        () => em().upsert(Doc, { title: 'theirs' }, { onConflictAction: 'ignore' }),
        'FILTER_VIOLATION',
      ],
      ['an insert in its name', () => new Doc({ title: 'x', tenant: 'b' }), 'FILTER_VIOLATION'],
      ['em.insert', () => em().insert(Doc, { title: 'x', tenant: 'b' }), 'FILTER_VIOLATION'],
      ['giving it a row', async () => patch(await em().findOne(Doc, 1), { tenant: 'b' }), 'FILTER_VIOLATION'],
      ['giving it a row by nativeUpdate', () => em().nativeUpdate(Doc, 1, { tenant: 'b' }), 'FILTER_VIOLATION'],
      [
        'an insert by a query builder',
        () => em().qb(Doc).insert({ title: 'x', tenant: 'b' }).execute(),
        'FILTER_VIOLATION',
      ],
      ['a child for its row', () => new Page({ doc: 2 }), 'FILTER_VIOLATION'],
      ['a link to its row', () => new Folder({ pinned: 2 }), 'FILTER_VIOLATION'],
      ['taking its child', async () => (await em().findOne(Doc, 1)).pages.add(2), 'NOT_FOUND'],
      ['a pair for its row', () => em().getReference(Doc, 2).labels.add(1), 'FILTER_VIOLATION'],
      ['removing its pair', () => em().getReference(Doc, 2).labels.remove(2), 'FILTER_VIOLATION'],
      ['$forDelete, which would cascade', () => new Doc({ id: 2, $forDelete: true })],
      ['emptying its collection', () => em().getReference(Doc, 2).pages.removeAll()],
      ['nativeUpdate', () => em().nativeUpdate(Doc, 2, { title: 'x' })],
      ['nativeDelete', () => em().nativeDelete(Page, 2)],
      ['a query builder', () => em().qb(Doc).update({ title: 'x' }).where({ id: 2 }).execute()],
      [
        'a conflict in a query builder',
        () => em().qb(Doc).insert({ id: 2, title: 'x', tenant: 'a' }).onConflict('id').merge().execute(),
      ],
    ])('through %s', async (_, write, code) => {
      const before = await everything()
      expect(
        await as('a', write).then(
          () => undefined,
          error => error.code,
        ),
      ).toBe(code)
      expect(await everything()).toEqual(before)
    })

    test('through an entity that the other loaded', async () => {
      const theirs = await as('b', () => em().findOne(Doc, 2))
      await expect(as('a', () => patch(theirs, { title: 'x' }))).rejects.toThrow(NotFoundError)
    })

    test('and replacing a collection leaves the rows that it cannot see', async () => {
      await as('a', () => [
        new Folder({ id: 1, docs: [], $forUpdate: true }),
        new Doc({ id: 1, labels: [], $forUpdate: true }),
      ])
      expect([await db.column('doc', 'folder_id'), await db.lines('select * from doc_labels order by 1')]).toEqual([
        [null, 1],
        ['1 2', '2 2'],
      ])
    })
  })

  test('its own rows are written in every way', async () => {
    await as('a', () => [
      new Doc({ title: 'new', pages: [new Page()], labels: [1] }),
      new Doc({ title: 'mine', draft: false, $forUpsert: true }),
      new Page({ id: 1, $forDelete: true }),
    ])
    await as('a', () => em().nativeUpdate(Doc, { title: 'new' }, { draft: true }))
    expect([await db.lines('select tenant, draft from doc order by id'), await db.column('page', 'doc_id')]).toEqual([
      ['a false', 'b false', 'a true'],
      [2, 3],
    ])
  })

  test('changing a loaded row is still two statements', async () => {
    const sent = await db.statementsOf(() => as('a', async () => patch(await em().findOne(Doc, 1), { title: 'x' })))
    expect(sent).toEqual(['select', 'update'])
  })

  test('without parameters nothing is read or written, unless the filter is turned off', async () => {
    for (const work of [
      () => em().count(Doc),
      () => new Doc({ title: 'x', tenant: 'a' }),
      () => new Doc({ id: 1, $forDelete: true }),
    ]) {
      expect((await failure(db.save(work))).code).toBe('FILTER_PARAMS')
    }
    await as(false, () => new Doc({ id: 2, title: 'by admin', $forUpdate: true }))
    expect(await db.column('doc', 'title')).toEqual(['mine', 'by admin'])
  })

  test('a query chooses filters and their parameters', () =>
    as('a', async () => {
      const count = filters => em().count(Doc, {}, { filters })
      expect(
        await Promise.all(
          [
            false,
            { tenant: false },
            { tenant: false, drafts: true },
            ['drafts'],
            { tenant: { name: 'c' } },
            { titled: { title: 'no' } },
          ].map(count),
        ),
      ).toEqual([2, 2, 1, 1, 0, 0])
      await expect(count(['tenent'])).rejects.toThrow('no filter named "tenent"')
    }))

  test('a filter without parameters does not keep a row from being written out of it', async () => {
    await as('a', () => [new Folder({ open: false }), new Folder({ id: 1, open: false, $forUpdate: true })])
    expect(await db.column('folder', 'open')).toEqual([false, false])
  })

  test('addFilter adds one to this context alone', async () => {
    const count = () => em().count(Doc)
    expect([
      await as('a', () => (em().addFilter('done', { draft: false }, Doc), count())),
      await as('a', count),
    ]).toEqual([0, 1])
  })

  describe('a lifecycle has one tenant', () => {
    const write = name => as(name, () => new Doc({ title: `for ${name}` }))

    test.each([
      ['inner lifecycles', () => db.run(async () => [await write('a'), await write('b')])],
      ['an inner lifecycle', () => as('a', () => write('b'))],
      ['an inner lifecycle that turns the filter off', () => as('a', () => as(false, () => {}))],
      ['its own code', () => as('a', () => (em().setFilterParams('tenant', { name: 'b' }), new Doc({ title: 'x' })))],
    ])('which %s cannot change', async (_, work) => {
      const before = await everything()
      expect((await failure(work())).code).toBe('FILTER_PARAMS')
      expect(await everything()).toEqual(before)
    })

    test('which an inner one may repeat, and an independent one may change', async () => {
      await as('a', async () => {
        await as('b', () => new Doc({ title: 'other' }), { independent: true })
        await write('a')
      })
      expect(await db.lines('select tenant, title from doc where id > 2 order by id')).toEqual(['b other', 'a for a'])
    })
  })

  test('a fork that changes its tenant no longer writes the rows that it read before', async () => {
    const fork = db.orm.em.fork()
    fork.setFilterParams('tenant', { name: 'b' })
    const theirs = await fork.findOneOrFail(Doc, 2)
    fork.setFilterParams('tenant', { name: 'a' })
    theirs.draft = true
    await expect(fork.flush()).rejects.toThrow(NotFoundError)
  })
})
