import { Cascade, defineEntity, em, EntitySchema, Orm, p } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onPostgres } from '../../support/database.ts'
import * as legacy from './invoice.legacy.ts'
import * as standard from './invoice.standard.ts'

const addUp = ({ entity }) => (entity.total = { cents: entity.rows.length * 100 })
const INVOICE = {
  name: 'Invoice',
  filters: { large: { cond: { total: { cents: { $gt: 100 } } } } },
  checks: [{ name: 'positive', expression: 'total_cents > 0' }],
  hooks: { beforeCreate: [addUp] },
}
const REMOVABLE = { name: 'Removable', abstract: true, softDelete: 'deletedAt' }
const ROW = { name: 'Row', abstract: true, discriminatorColumn: 'kind' }

function withBuilders() {
  const id = p.integer().primary()
  const Money = defineEntity({ name: 'Money', embeddable: true, properties: { cents: p.integer() } })
  const Removable = defineEntity({ ...REMOVABLE, properties: { id, deletedAt: p.datetime().nullable() } })
  const Client = defineEntity({
    name: 'Client',
    properties: { id, invoice: () => p.oneToOne(Invoice).mappedBy('client') },
  })
  const Invoice = defineEntity({
    ...INVOICE,
    extends: Removable,
    properties: {
      total: p.embedded(Money),
      whole: p.integer().formula('total_cents / 100'),
      client: p.oneToOne(Client).inversedBy('invoice'),
      rows: () => p.oneToMany(Row).mappedBy('invoice').cascade(Cascade.ALL),
      readers: p.manyToMany(Client),
    },
  })
  const Row = defineEntity({ ...ROW, extends: Removable, properties: { invoice: p.manyToOne(Invoice).index() } })
  return { entities: [Invoice, defineEntity({ name: 'Fee', extends: Row, properties: { reason: p.string() } })] }
}

function withSchemas() {
  const id = { type: 'integer', primary: true }
  const schemas = [
    { name: 'Money', embeddable: true, properties: { cents: { type: 'integer' } } },
    { ...REMOVABLE, properties: { id, deletedAt: { type: 'datetime', nullable: true } } },
    { name: 'Client', properties: { id, invoice: { kind: '1:1', entity: 'Invoice', mappedBy: 'client' } } },
    {
      ...INVOICE,
      extends: 'Removable',
      properties: {
        total: { kind: 'embedded', entity: 'Money' },
        whole: { type: 'integer', formula: 'total_cents / 100' },
        client: { kind: '1:1', entity: 'Client', inversedBy: 'invoice' },
        rows: { kind: '1:m', entity: 'Row', mappedBy: 'invoice', cascade: ['all'] },
        readers: { kind: 'm:n', entity: 'Client' },
      },
    },
    { ...ROW, extends: 'Removable', properties: { invoice: { kind: 'm:1', entity: 'Invoice', index: true } } },
    { name: 'Fee', extends: 'Row', properties: { reason: { type: 'string' } } },
  ]
  return { entities: schemas.map(options => new EntitySchema(options)) }
}

const STYLES = {
  defineEntity: withBuilders(),
  EntitySchema: withSchemas(),
  'legacy decorators': legacy,
  'standard decorators': standard,
}

describe.each(Object.entries(STYLES))('the whole model with %s', (_, { entities, Billing }) => {
  onPostgres({ entities }, db => {
    test('has the same tables', async () => {
      expect(
        await db.lines(
          "select table_name, string_agg(column_name, ' ' order by ordinal_position) from information_schema.columns where table_schema = 'public' group by 1 order by 1",
        ),
      ).toEqual([
        'client id',
        'invoice id deleted_at total_cents client_id',
        'invoice_readers invoice_id client_id',
        'row id deleted_at invoice_id reason kind',
      ])
      expect(
        await db.lines(
          "select indexname from pg_indexes where indexname ~ '_(index|unique)$' and schemaname = 'public' union select conname from pg_constraint where conname = 'positive' order by 1",
        ),
      ).toEqual(['invoice_client_id_unique', 'positive', 'row_invoice_id_index', 'row_kind_index'])
    })

    test('behaves the same', async () => {
      await db.run(() => {
        const invoice = em().create('Invoice', { client: em().create('Client', {}) })
        invoice.readers.add(invoice.client)
        invoice.rows.add(em().create('Fee', { reason: 'late' }))
        em().create('Fee', { reason: 'lost' }).invoice = invoice
        expect([invoice.rows.length, invoice.client.invoice]).toEqual([2, invoice])
      })
      await db.run(async () => {
        const invoice = await em().findOneOrFail('Invoice', 1, { populate: ['rows', 'readers'], filters: ['large'] })
        expect(JSON.parse(JSON.stringify(invoice))).toMatchObject({
          total: { cents: 200 },
          whole: 2,
          readers: [{ id: 1, invoice: 1 }],
          rows: [{ reason: 'late' }, { reason: 'lost' }],
        })
        invoice.$forDelete = true
      })
      expect(await db.lines('select kind, deleted_at is null from "row"')).toEqual(['fee false', 'fee false'])
    })

    test.runIf(Billing)('@Transactional commits or rolls back', async () => {
      await expect(new Billing(db.orm).bill(true)).rejects.toThrow('no')
      await new Billing(db.orm).bill(false)
      await expect(new Billing().bill()).rejects.toThrow('found no entity manager')
      expect(await db.rows('client')).toEqual([{ id: 2 }])
    })
  })
})

describe('a mistake in the model fails at init', () => {
  const id = p.integer().primary()
  const other = (properties, options) => defineEntity({ name: 'Other', properties: { id, ...properties }, ...options })
  const part = properties => defineEntity({ name: 'Part', embeddable: true, properties })
  const root = () => other({ name: p.string() }, { discriminatorColumn: 'kind' })

  test.each([
    [{ to: () => p.manyToOne(undefined) }, 'Main.to: it refers to undefined'],
    [{ to: { kind: 'm:1', entity: 'Nobody' } }, 'Main.to: no entity is named "Nobody"'],
    [{ to: { kind: 'm:1' } }, 'Main.to: it does not say what it refers to'],
    [{ to: p.manyToOne(class Plain {}) }, 'Plain, which is not an entity'],
    [{ to: p.manyToOne(part({})) }, 'Part has no table'],
    [{ to: p.oneToMany(other()) }, 'Main.to: a one-to-many needs "mappedBy"'],
    [{ to: p.oneToMany(other()).mappedBy('id') }, 'mapped by Other.id, which is not the owning side'],
    [
      { to: p.oneToMany(other({ up: { kind: 'm:1', entity: 'Other' } })).mappedBy('up') },
      'which refers to another entity',
    ],
    [{ to: p.manyToOne(other()).inversedBy('back') }, `inversed by Other.back, which needs "mappedBy: 'to'"`],
    [{ to: p.manyToOne(other()).joinColumns('a', 'b') }, 'a column for each of the 1'],
    [{ to: p.manyToOne(other()).deleteRule('cascade; drop') }, '"deleteRule" must be one of'],
    [{ to: p.manyToOne(other()).orphanRemoval() }, 'the option "orphanRemoval" is not supported'],
    [{ to: { kind: 'm:n', entity: 'Main', fixedOrder: true } }, 'the option "fixedOrder" is not supported'],
    [{ to: p.manyToMany(other()).pivotEntity('Main') }, 'needs a many-to-one to each side'],
    [{ to: p.manyToOne(other()), toId: p.integer() }, 'the column "to_id" is taken by Main.to'],
    [{ id: { kind: 'm:1', entity: 'Main', primary: true } }, 'the primary key of Main is made of itself'],
    [{ in: p.embedded(other()) }, 'Other is not an embeddable'],
    [{ in: p.embedded(part({ again: { kind: 'embedded', entity: 'Part' } })) }, 'Part embeds itself'],
    [{ in: p.embedded(part({ to: p.manyToOne(other()) })) }, 'cannot hold the relation "to"'],
    [{ sum: p.integer().formula(columns => columns.nope) }, 'Main.sum: Main has no stored property "nope"'],
    [{}, 'soft-deleted by "deletedAt"', { softDelete: true }],
    [{}, 'The filter "f" does not support the option "strict"', { filters: { f: { cond: {}, strict: true } } }],
    [{}, 'its beforeCreate hook, missing, is not a method', { hooks: { beforeCreate: ['missing'] } }],
    [{}, 'the option "beforeSave" is not supported', { hooks: { beforeSave: [] } }],
    [{ id: undefined, name: p.text() }, 'has defined it already', { extends: root() }],
    [{ id: undefined }, 'discriminator value "other"', { extends: root(), discriminatorValue: 'other' }],
    [{ id: undefined }, 'cannot name another', { extends: root(), tableName: 'own' }],
  ])('%#', async (given, message, options) => {
    const properties = Object.fromEntries(Object.entries({ id, ...given }).filter(([, property]) => property))
    const entities = [defineEntity({ name: 'Main', properties, ...options })]
    await expect(Orm.init({ entities, dbName: 'unused' })).rejects.toMatchObject({
      code: 'INVALID_DEFINITION',
      message: expect.stringContaining(message),
    })
  })
})
