import { defineEntity, EntitySchema, MetadataError, Orm, p, Type } from 'settle-orm'
import { Property } from 'settle-orm/decorators'
import * as legacy from 'settle-orm/decorators/legacy'
import { expect, test } from 'vitest'
import { failure } from '../../support/timing.ts'

// A server is not contacted at init.
const init = (...entities) => Orm.init({ entities, dbName: 'unused' })
const id = p.integer().primary()

class SqlConverted extends Type {
  convertToJSValueSQL() {}
}

test.each([
  [{}, 'its type is not known'],
  [{ type: 'strnig' }, 'there is no type "strnig"'],
  [{ type: class Money {} }, '"type" must be'],
  [{ type: SqlConverted }, 'convertToJSValueSQL'],
  [{ type: 'string', nulable: true }, 'the option "nulable" is not supported'],
  [{ type: 'string', length: '20' }, '"length" cannot be of type string'],
  [{ type: 'string', length: -1 }, '"length" must be a whole number'],
  [{ type: 'string', primary: true, nullable: true }, 'a primary key cannot be nullable'],
  [{ type: 'string', version: true }, 'a version must be an integer or a timestamp'],
  [{ type: 'string', autoincrement: true }, 'only an integer'],
  [{ type: 'string', fieldName: 'id' }, 'the column "id" is taken by Book.id'],
  [{ type: 'string', fieldName: 'x'.repeat(64) }, 'longer than the 63 bytes'],
  [{ type: 'datetime', default: 'now()' }, 'use "defaultRaw"'],
  [{ type: 'string', default: null }, 'not nullable'],
  [{ type: 'decimal', precision: 2, scale: 3 }, 'larger than its precision'],
  [{ enum: true, items: [] }, 'the items of an enum'],
  [{ enum: true, items: ['a'], default: 'b' }, 'expected one of "a"'],
  ['string', 'expected a builder or an object of options'],
])('the property %j fails at init, by name', async (title, reason) => {
  const error = await failure(init(defineEntity({ name: 'Book', properties: { id, title } })))
  expect(error).toBeInstanceOf(MetadataError)
  expect(error.message).toContain('Cannot define Book.title: ')
  expect(error.message).toContain(reason)
})

test.each([
  [{ properties: { title: p.string() } }, 'Book: it has no primary key'],
  [{ properties: { id, $forUpdate: p.boolean() } }, 'Book.$forUpdate: this name cannot be a property'],
  [{ properties: { id, a: p.integer().version(), b: p.integer().version() } }, 'Book.b: Book.a is already the version'],
  [{ properties: { id }, uniques: [{ properties: ['isbn'] }] }, 'no stored property "isbn"'],
  [{ properties: { id }, indexes: [{ properties: 'id', colour: 'red' }] }, '"colour" is not supported'],
  [{ properties: { id }, virtual: true }, 'Book: the option "virtual" is not supported'],
  [{ properties: { id }, extends: 'Missing' }, 'Book: what it extends is not among the entities'],
  [{ properties: { id }, extends: 'Book' }, 'Book: it extends itself'],
])('the definition %# fails at init', async (definition, message) => {
  await expect(init(defineEntity({ name: 'Book', ...definition }))).rejects.toThrow(message)
})

test('the list of entities is checked', async () => {
  const book = () => new EntitySchema({ name: 'Book', properties: { id: { type: 'number', primary: true } } })
  await expect(init(book(), book())).rejects.toThrow('use the table "book"')
  await expect(init(book(), undefined)).rejects.toThrow('entities[1] is undefined')
  await expect(init('./src/**/*.entity.ts')).rejects.toThrow('No file that matches')
  await expect(init(class Plain {})).rejects.toThrow('Plain: it has no @Entity decorator')
})

test('a decorator that is compiled in the other style says which entry to import', () => {
  expect(() => Property()(class {}.prototype, 'title')).toThrow('settle-orm/decorators/legacy')
  expect(() => legacy.Property()(undefined, { kind: 'field' })).toThrow('import from settle-orm/decorators.')
})
