import { DataLossError, defineEntity, NotNullConstraintViolationException, p, ServerException } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { entities } from '../../support/entities.ts'
import { library } from '../../support/library.ts'
import { failure } from '../../support/timing.ts'

const id = p.integer().primary()
const entity = (name, properties, options) => defineEntity({ name, properties: { id, ...properties }, ...options })
const item = (properties, options) => entity('Item', properties, options)

onEachDatabase({ entities: [] }, db => {
  const schemaOf = async (...entities) => (await db.reopen({ entities })).schema

  /** Updates the tables, and checks that nothing is left to do. */
  async function become(entities, options) {
    const schema = await schemaOf(...[entities].flat())
    const { statements } = await schema.diff(options)
    await schema.update(options)
    expect(await schema.getUpdateSchemaSQL(options)).toBe('')
    return statements
  }

  test('the printed SQL makes the tables that the entities ask for, and drops them', async () => {
    const schema = await schemaOf(...entities, ...library)
    await db.query(await schema.getCreateSchemaSQL())
    expect(await schema.diff()).toEqual({ statements: [], losses: [], leftAlone: [] })
    await db.query(await schema.getDropSchemaSQL())
    expect(await schema.getUpdateSchemaSQL()).toBe(await schema.getCreateSchemaSQL())
  })

  test('a column is widened in place, and new ones get their defaults', async () => {
    await become(item({ name: p.string().length(3), count: p.smallint() }))
    await db.query("insert into item (name, count) values ('tea', 7)")
    await become(item({ name: p.text(), count: p.integer().nullable(), note: p.string().default("what's this?") }))
    expect(await db.rows('item')).toEqual([{ id: 1, name: 'tea', count: 7, note: "what's this?" }])
  })

  test('renamedFrom renames a table and a column in place, with their keys, and can stay for good', async () => {
    const Shelf = entity('Shelf', {})
    await become(item({ name: p.string().unique(), shelf: () => p.manyToOne(Shelf), tags: () => p.manyToMany(Shelf) }))
    await db.query(
      "insert into shelf (id) values (4); insert into item (name, shelf_id) values ('tea', 4); insert into item_tags values (1, 4)",
    )
    const Rack = entity('Rack', {}, { renamedFrom: 'shelf' })
    const properties = {
      title: p.string().unique().renamedFrom('name'),
      rack: () => p.manyToOne(Rack).renamedFrom('shelf_id'),
      tags: () => p.manyToMany(Rack),
    }
    const Product = entity('Product', properties, { renamedFrom: 'item' })
    await become(Product)
    await db.query("insert into product (title, rack_id) values ('cup', 4)")
    expect([
      await db.lines('select id, title, rack_id from product order by id'),
      await db.rows('product_tags'),
    ]).toEqual([['1 tea 4', '2 cup 4'], [{ product_id: 1, rack_id: 4 }]])
    expect(await (await schemaOf(Product)).diff()).toEqual({ statements: [], losses: [], leftAlone: [] })
  })

  test('whatever would lose data is listed, and needs a flag', async () => {
    await become([item({ name: p.string(), old: p.integer() }), entity('Gone', {})])
    await db.query("insert into item (name, old) values ('tea', 1)")
    const smaller = item({ name: p.string().length(5), added: p.integer().nullable() })
    const schema = await schemaOf(smaller)

    const error = await failure(schema.update({ dropTables: true }))
    expect([error.constructor, error.losses]).toEqual([
      DataLossError,
      [
        'drops the table gone',
        'drops the column item.old',
        ...db.per([expect.stringContaining('changes item.name from')], { SQLite: [] }),
      ],
    ])
    expect(await schema.getUpdateSchemaSQL()).toMatch(/^-- LOSES DATA: drops the column item.old\n/)
    expect(await db.rows('item')).toEqual([{ id: 1, name: 'tea', old: 1 }])

    await become(smaller, { safe: true })
    await db.query("insert into item (name) values ('cup')")
    expect(await db.lines('select name, old, added from item order by id')).toEqual(['tea 1 null', 'cup null null'])

    await become(smaller, { allowDataLoss: true })
    expect([(await db.rows('item'))[0], await db.rows('gone')]).toEqual([{ id: 1, name: 'tea', added: null }, []])
  })

  const REFUSED = Symbol()
  test.each([
    [p.date(), '2020-01-02', p.datetime(), new Date('2020-01-02')],
    [p.datetime(), new Date('2020-01-02T10:00Z'), p.date(), '2020-01-02'],
    [p.decimal().scale(2), '1.10', p.string(), '1.10'],
    [p.double(), 1.6, p.integer(), 2],
    [p.string(), '12', p.integer(), 12],
    [p.string(), 'abc', p.integer(), REFUSED],
    [p.string(), 'abc', p.json(), REFUSED],
    [p.enum(['10', '20']), '20', p.integer(), 20],
    [p.integer(), 1, p.enum(['5', '1']), '1'],
    [p.string(), '2', p.enum(['a', 'b']), REFUSED],
  ])('change of type %# converts the value, or is refused', async (from, value, to, expected) => {
    const [before, after] = [item({ x: from }), item({ x: to })]
    const count = async (entity, x) => (await db.reopen({ entities: [entity] })).em.count(entity, { x })
    await become(before)
    await (await db.reopen({ entities: [before] })).em.insert(before, { x: value })
    const change = become(after, { allowDataLoss: true })
    if (expected === REFUSED) await expect(change).rejects.toThrow(ServerException)
    else await change
    expect(await (expected === REFUSED ? count(before, value) : count(after, expected))).toBe(1)
  })

  test('comments are stored and changed, and one that the model lacks stays', async () => {
    const stored = () =>
      db.lines(
        db.per("select obj_description('item'::regclass), col_description('item'::regclass, 2)", {
          SQLite: "select 'none'",
          MySQL:
            "select table_comment, column_comment from information_schema.tables join information_schema.columns using (table_schema, table_name) where table_schema = database() and column_name = 'name'",
        }),
      )
    for (const comment of ['first', "it's \\ ?"]) await become(item({ name: p.string().comment(comment) }, { comment }))
    await become(item({ name: p.text() }))
    expect(await stored()).toEqual([db.per("it's \\ ? it's \\ ?", { SQLite: 'none' })])
  })

  test('an update that the rows do not allow changes nothing', async () => {
    await become(item({ name: p.string().nullable() }))
    await db.query('insert into item (name) values (null)')
    const schema = await schemaOf(item({ added: p.integer().nullable(), name: p.string() }))
    await expect(schema.update()).rejects.toThrow(db.per(NotNullConstraintViolationException, { MySQL: /'name'/ }))
    expect(await db.rows('item')).toEqual([{ id: 1, name: null }])
  })

  test('enums, checks and indexes follow the model, however the database rewrites them', async () => {
    const model = (items, least, path) =>
      item(
        { state: p.enum(items).default(items[0]), price: p.integer().defaultRaw('(1 + 2)'), meta: p.json().nullable() },
        {
          checks: [{ expression: `price BETWEEN ${least} AND 100 or state = '?'` }],
          indexes: [{ properties: `meta.${path}` }, { properties: 'price', where: { price: { $gt: least } } }],
          uniques: [{ name: 'doubled', expression: `(price * ${least + 2})` }],
        },
      )
    await become(model(['new'], 0, 'a'))
    await db.query("insert into item (state) values ('new')")
    await become(model(['old', 'new'], 2, 'b'))
    await db.query('insert into item (price) values (4)')
    expect(await db.lines('select state, price from item order by id')).toEqual(['new 3', 'old 4'])
    await expect(db.query('insert into item (price) values (1)')).rejects.toThrow(/check/i)

    await become(item({ state: p.text(), price: p.integer(), meta: p.json().nullable() }))
    await db.query("insert into item (state, price) values ('any', 1), ('any', 1)")
  })

  test('a key that grows takes the links to it along', async () => {
    const model = key => {
      const Shelf = defineEntity({ name: 'Shelf', properties: { id: key.primary() } })
      return item({ shelf: () => p.manyToOne(Shelf).deleteRule('cascade') })
    }
    await become(model(p.integer()))
    await db.query('insert into shelf (id) values (1); insert into item (shelf_id) values (1)')
    await become(model(p.bigint()))
    await db.query(
      'insert into shelf (id) values (9007199254740993); insert into item (shelf_id) values (9007199254740993)',
    )
    await db.query('delete from shelf where id = 1')
    expect(await db.lines('select id, shelf_id from item')).toEqual(['2 9007199254740993'])
  })

  test('triggers, indexes, checks and tables that we did not make are left alone', async () => {
    await become(item({ name: p.string() }))
    const shout = 'create trigger shout before insert on item for each row'
    await db.query(`
      create table theirs (id ${db.per('int', { MySQL: 'int unsigned' })} references item (id)); create view names as select id from item;
      create index by_hand on item (name); ${db.per("alter table item add constraint filled check (name <> '');", { SQLite: '' })}
      ${db.per(
        `create function shout() returns trigger language plpgsql as 'begin new.name = upper(new.name); return new; end'; ${shout} execute function shout()`,
        {
          SQLite: 'create trigger shout after insert on item begin update item set name = upper(name); end',
          MySQL: `${shout} set new.name = upper(new.name)`,
        },
      )}`)
    const model = item({ name: p.string().length(300).nullable(), size: p.integer().nullable() })
    await become(model)
    await db.query("insert into item (name) values ('tea')")
    expect([await db.column('item', 'name'), (await (await schemaOf(model)).diff()).leftAlone]).toEqual([
      ['TEA'],
      ['the table theirs', 'by_hand on item', ...db.per(['filled on item'], { SQLite: [] })],
    ])
  })

  db.testIf('database schemas')(
    'a table moves to another schema, and a key becomes serial after the stored ones',
    async () => {
      await become(defineEntity({ name: 'Item', properties: { id: id.autoincrement(false) } }))
      await db.query('insert into item values (7)')
      await become(item({}, { schema: 'stock', renamedFrom: 'public.item' }))
      expect(await db.lines('insert into stock.item default values returning id')).toEqual(['8'])
    },
  )
})

onEachDatabase({ entities: [], needs: 'several connections' }, db => {
  test('instances that update at once take turns', async () => {
    const orms = await Promise.all([1, 2, 3, 4].map(() => db.another({ entities: library })))
    await Promise.all(orms.map(orm => orm.schema.update()))
    expect(await orms[0].schema.getUpdateSchemaSQL()).toBe('')
  })

  test('ensureDatabase creates a missing database, once', async () => {
    const dbName = `${new URL(db.options.clientUrl).pathname.slice(1)}_new`
    const orms = await Promise.all([1, 2].map(() => db.another({ dbName })))
    try {
      expect((await Promise.all(orms.map(orm => orm.schema.ensureDatabase()))).sort()).toEqual([false, true])
      expect([await orms[0].isConnected(), await orms[0].schema.ensureDatabase()]).toEqual([true, false])
    } finally {
      await Promise.all(orms.map(orm => orm.close()))
      await db.query(`drop database if exists ${dbName}`)
    }
  })
})
