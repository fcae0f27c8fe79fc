import { defineEntity, em, fromInput, p, patch, Type, wrap, type InferEntity } from 'settle-orm'
import { expectTypeOf } from 'vitest'

class UrlType extends Type<URL, string> {}
enum Size {
  Small,
  Large,
}

const Base = defineEntity({ name: 'Base', abstract: true, properties: { id: p.bigint().primary() } })
const Book = defineEntity({
  name: 'Book',
  extends: Base,
  properties: p => ({
    title: p.string(),
    year: p.integer().nullable(),
    price: p.decimal('number'),
    state: p.enum(['draft', 'out']),
    size: p.enum(() => Size),
    tags: p.string().array(),
    notes: p.json<{ shelf: string }>(),
    link: p.type(UrlType),
    at: () => p.datetime().onCreate(() => new Date()),
  }),
  uniques: [{ properties: ['id', 'title'] }],
})

const book = await em().findOneOrFail(Book, { title: { $like: 'A%' }, year: null, id: { $in: [1n, 2] } })
expectTypeOf(book).toEqualTypeOf<InferEntity<typeof Book>>()
expectTypeOf<Omit<typeof book, `$${string}`>>().branded.toEqualTypeOf<{
  id: bigint
  title: string
  year?: number | null
  price: number
  state: 'draft' | 'out'
  size: Size
  tags: string[]
  notes: { shelf: string }
  link: URL
  at: Date
}>()
expectTypeOf(wrap(book).toObject().id).toBeString()
expectTypeOf(fromInput(Book, {}, ['title'])).toEqualTypeOf<{ title?: string }>()
expectTypeOf(patch(book, { year: null, $forUpdate: true })).toEqualTypeOf(book)

// @ts-expect-error no such property
await em().find(Book, { titel: 'A' })
// @ts-expect-error a value of the wrong type
await em().find(Book, { year: { $gt: '1990' } })
// @ts-expect-error a text operator on a number
await em().find(Book, { year: { $like: '19%' } })
// @ts-expect-error not an item of the enum
await em().find(Book, { $or: [{ state: 'gone' }] })
// @ts-expect-error no such direction
await em().findAll(Book, { orderBy: { title: 'up' } })
// @ts-expect-error null for a required property
new Book.class({ title: null })
// @ts-expect-error no such property
patch(book, { titel: 'A' })
// @ts-expect-error a marker is never input
fromInput(Book, {}, ['$forDelete'])
// @ts-expect-error a default of the wrong type
p.integer().default('1')
// @ts-expect-error no such property
defineEntity({ name: 'Bad', properties: { id: p.integer() }, uniques: [{ properties: ['isbn'] }] })
