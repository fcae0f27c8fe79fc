import {
  CheckConstraintViolationException,
  defineEntity,
  em,
  p,
  raw,
  UniqueConstraintViolationException,
} from 'settle-orm'
import { changes$ } from 'settle-orm/rx'
import { observe } from '../../support/observe.ts'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { library } from '../../support/library.ts'

const itemOf = has =>
  defineEntity({
    name: 'Item',
    schema: has('database schemas') ? 'stock room' : undefined,
    properties: {
      id: p.integer().primary(),
      name: p.string().check("name <> '?'"),
      netPrice: p.integer(),
      meta: p.json().nullable(),
      manual: p.text().lazy().nullable(),
      gross: p.integer().formula(columns => `${columns.netPrice} * 2`),
      shout: p.formula(alias => `upper(${alias}.name)`).lazy(),
      note: p.string().persist(false),
      maker: () => p.manyToOne(Maker).nullable(),
    },
    checks: [{ expression: columns => `${columns.netPrice} >= 0` }, { expression: 'net_price < 1000' }],
    indexes: [
      { properties: 'meta.foo' },
      { properties: ['name', 'netPrice'], where: { netPrice: { $gt: -1 }, name: { $in: ["it's"] } } },
      ...(has('index methods') ? [{ properties: 'meta', type: 'gin' }] : []),
      {
        name: 'whole',
        expression: (columns, table, name) => `create index ${name} on ${table} (length(${columns.name}))`,
      },
    ],
    uniques: [{ name: 'lower_name', expression: 'lower(name)' }, { properties: 'meta.code.main' }],
  }).class
const Maker = defineEntity({ name: 'Maker', properties: { id: p.integer().primary() } }).class
const Note = defineEntity({
  name: 'Note',
  schema: '*',
  properties: { id: p.integer().primary(), text: p.string(), maker: () => p.manyToOne(Maker).nullable() },
}).class

onEachDatabase({ entities: has => [itemOf(has), ...library, ...(has('database schemas') ? [Note] : [])] }, db => {
  const [Item] = db.entities
  const save = data => db.save(() => new Item({ name: 'tea', netPrice: 5, ...data }))

  db.testIf('PostgreSQL SQL')('relations get the names and rules that MikroORM gives them', async () => {
    expect(
      await db.lines(
        "select conname, pg_get_constraintdef(oid) from pg_constraint where contype in ('f', 'u') and conname ~ '^(author_f|book_g|chapter|profile)' order by 1",
      ),
    ).toEqual([
      'author_favourite_id_foreign FOREIGN KEY (favourite_id) REFERENCES book(id) ON DELETE SET NULL',
      'author_friends_author_1_id_foreign FOREIGN KEY (author_1_id) REFERENCES author(id) ON UPDATE CASCADE ON DELETE CASCADE',
      'author_friends_author_2_id_foreign FOREIGN KEY (author_2_id) REFERENCES author(id) ON UPDATE CASCADE ON DELETE CASCADE',
      'book_genres_book_id_foreign FOREIGN KEY (book_id) REFERENCES book(id) ON UPDATE CASCADE ON DELETE CASCADE',
      'book_genres_genre_code_foreign FOREIGN KEY (genre_code) REFERENCES genre(code) ON UPDATE CASCADE ON DELETE CASCADE',
      'chapter_book_id_foreign FOREIGN KEY (book_id) REFERENCES book(id)',
      'chapter_book_id_number_unique UNIQUE (book_id, number)',
      'profile_author_id_foreign FOREIGN KEY (author_id) REFERENCES author(id) ON DELETE SET NULL',
      'profile_author_id_unique UNIQUE (author_id)',
    ])
  })

  db.testIf('PostgreSQL SQL')('indexes may be partial, by expression or on a JSON path', async () => {
    expect(
      await db.lines(
        "select indexname, substring(indexdef from 'USING (.*)') from pg_indexes where tablename = 'item' order by 1",
      ),
    ).toEqual([
      "item_meta_code_main_unique btree ((((meta -> 'code'::text) ->> 'main'::text)))",
      "item_meta_foo_index btree (((meta ->> 'foo'::text)))",
      'item_meta_index gin (meta)',
      "item_name_net_price_index btree (name, net_price) WHERE ((net_price > ('-1'::integer)::bigint) AND ((name)::text = ANY ('{it''s}'::text[])))",
      'item_pkey btree (id)',
      'lower_name btree (lower((name)::text))',
      'whole btree (length((name)::text))',
    ])
  })

  test('so may unique ones, and they leave no diff', async () => {
    expect(await db.orm.schema.getUpdateSchemaSQL()).toBe('')
    await save({ meta: { code: { main: 1 } } })
    for (const data of [{ name: 'TEA' }, { name: 'other', meta: { code: { main: 1 } } }])
      await expect(save(data)).rejects.toThrow(UniqueConstraintViolationException)
  })

  // MariaDB 10 uses the index of a computed column only where a query names that column.
  test.skipIf(db.has('MySQL SQL'))('a JSON condition can use the index on its path', () =>
    db.run(async () => {
      const query = em()
        .createQueryBuilder(Item)
        .where({ meta: { foo: 'x' } })
      if (db.has('PostgreSQL SQL')) await em().execute('set local enable_seqscan = off')
      expect(
        JSON.stringify(
          await em().execute(`explain ${db.per('', { SQLite: 'query plan' })} ${query.getQuery()}`, query.getParams()),
        ),
      ).toContain('item_meta_foo_index')
    }),
  )

  test('checks hold, a question mark in one too', async () => {
    for (const data of [{ name: '?' }, { netPrice: -1 }, { netPrice: 1000 }])
      await expect(save(data)).rejects.toThrow(CheckConstraintViolationException)
  })

  test('a formula is read, can be queried, is never written, and follows a flush', async () => {
    await save({ gross: 1, note: 'n' })
    await db.run(async () => {
      const [item] = await em().find(Item, { gross: 10 }, { orderBy: { shout: 'asc' } })
      expect([item.gross, item.shout, item.note]).toEqual([10, undefined, undefined])
      item.netPrice = 6
      await em().flush()
      expect((await em().findOne(Item, 1, { populate: ['shout'] })).gross).toBe(12)
      expect(item.shout).toBe('TEA')
    })
  })

  describe('a lazy property', () => {
    const manual = () => db.lines(`select manual from ${db.has('database schemas') ? '"stock room".' : ''}item`)

    test('is not read, nor lost, until it is populated', async () => {
      await save({ manual: 'long' })
      await db.run(async () => {
        const item = await em().findOneOrFail(Item, 1)
        item.name = 'new'
        expect(item.manual).toBe(undefined)
        expect([(await em().populate(item, ['manual'])).manual, item.name]).toEqual(['long', 'new'])
      })
      expect(await manual()).toEqual(['long'])
    })

    test('can be set without being read', async () => {
      await save({ manual: 'long' })
      await db.run(async () => {
        const item = Object.assign(await em().findOneOrFail(Item, 1), { manual: null })
        await em().populate(item, ['manual'])
      })
      expect(await manual()).toEqual(['null'])
    })
  })

  test('SQL as a value is computed by the database, and read back', async () => {
    const item = await save({ name: raw('upper(?)', ['tea']) })
    const [raised] = await db.save(() => [
      new Item({ id: 1, netPrice: raw(alias => `${alias}.net_price + ?`, [2]), $forUpdate: true }),
    ])
    expect([item.name, raised.netPrice]).toEqual(['TEA', 7])
    await expect(save({ id: raw('1') })).rejects.toThrow('cannot be SQL')
    await expect(save({ meta: { at: raw('now()') } })).rejects.toThrow('Item.meta')
  })

  db.testIf('database schemas')('entities with schema "*" live in the schema of their manager', async () => {
    const seen = observe(changes$(db.orm), change => change.schema)
    for (const schema of ['a', 'b']) {
      await db.orm.schema.create({ schema })
      await db.save(() => new Note({ text: schema }), { schema })
    }
    expect(seen).toEqual(['a', 'b'])
    const note = await db.orm.em.fork({ schema: 'b' }).findOneOrFail(Note, 1)
    expect([note.text, await db.lines('select text from a.note'), await db.rows('note')]).toEqual(['b', ['a'], []])
    await expect(db.save(() => Object.assign(note, { text: 'x' }), { schema: 'a' })).rejects.toThrow('another schema')
    for (const schema of ['a', 'b']) await db.orm.schema.drop({ schema })
  })
})
