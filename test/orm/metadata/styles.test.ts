import { defineEntity, EntityCaseNamingStrategy, EntitySchema, p } from 'settle-orm'
import { expect, test } from 'vitest'
import { onPostgres } from '../../support/database.ts'
import * as legacy from './product.legacy.ts'
import * as standard from './product.standard.ts'

const uniques = [{ properties: ['title', 'size'] }]
const Stamped = defineEntity({
  name: 'Stamped',
  abstract: true,
  properties: { id: p.integer().primary(), createdAt: p.datetime().defaultRaw('now()') },
})
const builders = p => ({
  sku: p.string().length(20).fieldName('code').unique(),
  title: p.string().index(),
  price: p.decimal().precision(8).scale(2),
  inStock: p.boolean().default(true),
  size: p.enum([0, 1]),
  condition: () => p.enum(['new', 'used']).default('new'),
  tags: p.array(),
  photo: p.blob().nullable().hidden(),
  version: p.integer().version(),
})
const plain = {
  sku: { type: 'string', length: 20, name: 'code', unique: true },
  title: { type: String, index: true },
  price: { type: 'decimal', precision: 8, scale: 2 },
  inStock: { type: 'boolean', default: true },
  size: { enum: true, items: [0, 1] },
  condition: { enum: true, items: () => ({ New: 'new', Used: 'used' }), default: 'new' },
  tags: { type: 'string[]' },
  photo: { type: 'Buffer', nullable: true, hidden: true },
  version: { type: 'number', version: true },
}

function withSetClass() {
  const schema = defineEntity({ name: 'Product', extends: Stamped, uniques, properties: builders })
  class Product extends schema.class {}
  schema.setClass(Product)
  return Product
}

const STYLES = {
  defineEntity: defineEntity({ name: 'Product', extends: Stamped, uniques, properties: builders }),
  'defineEntity with a class': defineEntity({
    class: class Product {},
    extends: Stamped,
    uniques,
    properties: builders(p),
  }),
  'defineEntity with setClass': withSetClass(),
  EntitySchema: new EntitySchema({ name: 'Product', extends: 'Stamped', uniques, properties: plain }),
  'EntitySchema with a class': new EntitySchema({
    class: class Product extends Stamped.class {},
    uniques,
    properties: plain,
  }),
  'legacy decorators': legacy.Product,
  'standard decorators': standard.Product,
}

onPostgres({ entities: [] }, db => {
  async function schemaSql(entities, options) {
    const log = []
    const orm = await db.another({
      entities,
      debug: true,
      logger: line => log.push(line.replace(/^\[query\] | \[took.*/g, '')),
      ...options,
    })
    await orm.schema.refresh()
    return { orm, sql: log.filter(line => line.startsWith('create')) }
  }

  test.each(Object.entries(STYLES))('%s gives the same table and the same behaviour', async (_, Product) => {
    const { orm, sql } = await schemaSql([Stamped, Product])
    expect(sql).toEqual([
      'create table "product" ("id" serial not null, "created_at" timestamptz not null default now(), ' +
        '"code" varchar(20) not null, "title" varchar(255) not null, "price" numeric(8,2) not null, ' +
        `"in_stock" boolean not null default true, "size" smallint not null, "condition" text not null default 'new', ` +
        '"tags" text[] not null, "photo" bytea null, "version" int not null default 1, ' +
        'constraint "product_pkey" primary key ("id"), constraint "product_code_unique" unique ("code"), ' +
        'constraint "product_title_size_unique" unique ("title", "size"), ' +
        `constraint "product_condition_check" check ("condition" in ('new', 'used')))`,
      'create index "product_title_index" on "product" ("title")',
    ])

    const data = { sku: 'T1', title: 'Tea', price: '4.50', size: 1, tags: ['hot'] }
    const em = orm.em.fork()
    em.create(Product, { ...data, photo: Buffer.from('x') })
    await em.flush()
    const loaded = await orm.em.fork().findOneOrFail('Product', 1)
    expect(loaded).toBeInstanceOf(Product.class ?? Product)
    expect(loaded.toJSON()).toEqual({
      ...data,
      id: 1,
      createdAt: expect.any(Date),
      inStock: true,
      condition: 'new',
      version: 1,
    })
  })

  test('standard decorators give a field only to its own class', async () => {
    const { sql } = await schemaSql([standard.Bystander])
    expect(sql).toEqual([
      'create table "bystander" ("key" uuid not null, constraint "bystander_pkey" primary key ("key"))',
    ])
  })

  test('emitted metadata that says only Object is not guessed at', async () => {
    await expect(schemaSql([legacy.Vague])).rejects.toThrow('Vague.anything: its type is not known')
  })

  test('names follow those of MikroORM, long ones too', async () => {
    const { sql } = await schemaSql([
      defineEntity({ name: 'HTTPLog2Entry', properties: { userID2Name: p.string().primary(), HTMLBody: p.text() } }),
      defineEntity({
        name: 'AVeryLongEntityNameThatGoesOnAndOnForQuiteSomeTime',
        properties: { id: p.uuid().primary(), anotherVeryLongPropertyName: p.string().unique() },
      }),
    ])
    expect(sql[0]).toContain('"avery_long_entity_name_that_goes_on_and_on_for_q_09359_pkey"')
    expect(sql[0]).toContain('"avery_long_entity_name_that_goes_on_and_on_for_qu_2ef76_unique"')
    expect(sql[1]).toContain('"httplog2entry" ("user_id2name" varchar(255) not null, "htmlbody" text')
  })

  test('a naming strategy chooses the names that are left open', async () => {
    const { sql } = await schemaSql([legacy.Product], { namingStrategy: EntityCaseNamingStrategy })
    expect(sql[0]).toMatch(/"Product" .*"createdAt" .*"code" /)
  })

  test('two classes with one name, as a bundler makes them, stay apart', async () => {
    const make = tableName =>
      defineEntity({ class: class t {}, tableName, properties: { id: p.integer().primary() } }).class
    const [A, B] = [make('a'), make('b')]
    const { orm } = await schemaSql([A, B, A])
    await orm.em.fork().persist([new A(), new B(), new B()]).flush()
    expect([await orm.em.count(A), await orm.em.count(B)]).toEqual([1, 2])
    await expect(orm.em.count('t')).rejects.toThrow('Several entities are named t')
  })

  test('awkward names are quoted in SQL and escaped in generated code', async () => {
    const name = `a"b'c.d ? $1 \\ \${x} ]; as [0]`
    const Odd = new EntitySchema({
      name: 'Odd',
      tableName: name,
      properties: {
        id: { type: 'number', primary: true },
        [name]: { type: 'text', unique: 'u', default: `it's \\ ?` },
      },
    })
    const { orm } = await schemaSql([Odd])
    await orm.em.execute(`insert into "${name.replaceAll('"', '""')}" default values`)
    await orm.em.transactional(em =>
      em.persist([new Odd.class({ [name]: 'x' }), new Odd.class({ [name]: 'y', $forUpsert: true })]),
    )
    const found = await orm.em.fork().find(Odd, { [name]: { $ne: 'x' } }, { orderBy: { [name]: 'asc' } })
    expect(found.map(odd => odd[name])).toEqual([`it's \\ ?`, 'y'])
  })
})
