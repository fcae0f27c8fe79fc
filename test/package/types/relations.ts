import {
  Collection,
  defineEntity,
  em,
  entityConstructor,
  EntityRepository,
  fromInput,
  p,
  patch,
  raw,
  ref,
  serialize,
  sql,
  wrap,
} from 'settle-orm'
import type { EntityData, EventSubscriber, InferEntity, Loaded, Ref } from 'settle-orm'
import { expectTypeOf } from 'vitest'

const Address = defineEntity({ name: 'Address', embeddable: true, properties: { city: p.string() } })
const Publisher = defineEntity({
  name: 'Publisher',
  repository: () => Publishers,
  properties: { id: p.integer().primary(), name: p.string() },
})
class Publishers extends EntityRepository<{ id: number; name: string }> {
  named = (name: string) => this.findOne({ name })
}
const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    home: p.embedded(Address),
    meta: p.json<{ rank: number; tags: string[] }>(),
    anything: p.json(),
    mentor: () => p.manyToOne(Author).nullable(),
    books: () => p.oneToMany(Book).mappedBy('author'),
  },
  indexes: [{ properties: 'meta.rank' }],
})
const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    year: p.integer(),
    author: () => p.manyToOne(Author),
    publisher: () => p.manyToOne(Publisher).ref().nullable(),
  },
})
type Author = InferEntity<typeof Author>
type Book = InferEntity<typeof Book>

const author = await em().findOneOrFail(
  Author,
  {
    home: { city: /^B/ },
    meta: { rank: { $gt: 1 }, tags: { $contains: ['a'] } },
    anything: { a: { b: 1 } },
    mentor: null,
    books: { $some: { publisher: { name: 'N' } } },
    [raw('1')]: 1,
  },
  { populate: ['books.publisher', 'mentor'], orderBy: { books: { year: 'desc' }, meta: { rank: 1 } } },
)
expectTypeOf(author.books.$[0]!.publisher?.$.name).toEqualTypeOf<string | undefined>()
expectTypeOf(author.books.getItems()[0]!.author.mentor?.name).toEqualTypeOf<string | undefined>()
expectTypeOf(author).toExtend<Author>()
expectTypeOf(author).toExtend<Loaded<Author, 'books'>>()
expectTypeOf((await author.books.load({ populate: ['publisher'] }))[0]!.publisher?.get().id).toEqualTypeOf<
  number | undefined
>()
expectTypeOf(await em().getRepository(Publisher).named('N')).toExtend<{ name: string } | null>()
expectTypeOf(serialize(author, { populate: ['books'] }).books[0]!.title).toBeString()

const book: Book = await em().findOneOrFail(Book, { author, publisher: [1, 2], year: sql`1` })
const brief = await em().findOneOrFail(Book, 1, { fields: ['title', 'author.name'] })
expectTypeOf([brief.id, brief.title.length, brief.author.name.length]).toEqualTypeOf<number[]>()
const [populated] = await em().populate([book], ['publisher'])
expectTypeOf(populated!.publisher?.$.name).toEqualTypeOf<string | undefined>()

new Author.class({ name: 'A', home: { city: 'B' }, mentor: 1, books: [book, 2, { title: 'T', publisher: 3 }] })
patch(book, { ...fromInput(Book, {}, ['author', 'title']), year: raw('year + 1'), publisher: ref(Publisher, 1) })
wrap(author).assign({ books: [1] })
new Book.class({ ...book, title: 'copy' })
await em()
  .qb(Author, 'a')
  .leftJoinAndSelect('a.books', 'b')
  .where({ 'b.year': 1, $or: [{ name: 'A' }, { id: { $in: em().qb(Book).select('author') } }] })
  .orderBy({ 'b.year': 'asc', name: 'desc' })
  .getResult()
for await (const each of em().stream(Book, { populate: ['author.books'] }))
  expectTypeOf(each.author.books.$.length).toBeNumber()
expectTypeOf(
  (await em().findByCursor(Book, { first: 1, populate: ['publisher'] })).items[0]!.publisher?.$.name,
).toEqualTypeOf<string | undefined>()

export const subscriber: EventSubscriber<Book> = {
  getSubscribedEntities: () => [Book],
  beforeCreate: ({ entity }) => entity.title,
}
em().getEventManager().registerSubscriber(subscriber)

class Team {
  id!: number
  lead!: Ref<Team>
  members = new Collection<Team>(this)

  constructor(data: EntityData<Team>) {
    entityConstructor(this, data)
  }
}
expectTypeOf(
  (await em().findOneOrFail(Team, { members: { lead: 1 } }, { populate: ['lead.members'] })).lead.$.members.$[0]!.lead
    .id,
).toBeNumber()

// @ts-expect-error no such property across a relation
await em().find(Book, { author: { nmae: 'A' } })
// @ts-expect-error a value of the wrong type across a relation
await em().find(Author, { books: { year: { $gt: 'x' } } })
// @ts-expect-error a value of the wrong type in JSON
await em().find(Author, { meta: { rank: { $lt: 'x' } } })
// @ts-expect-error no such property in an embeddable
await em().find(Author, { home: { town: 'B' } })
// @ts-expect-error a collection's operator on a link
await em().find(Book, { author: { $some: {} } })
// @ts-expect-error a RegExp for a number
await em().find(Book, { year: /1/ })
// @ts-expect-error no such path
await em().findAll(Book, { populate: ['auther'] })
// @ts-expect-error no such path further on
await em().findAll(Book, { populate: ['author.books.publishr'] })
// @ts-expect-error a path into a string
await em().findAll(Book, { populate: ['title.length'] })
// @ts-expect-error no such field
await em().findAll(Book, { fields: ['author.nmae'] })
// @ts-expect-error no such property to sort by
await em().findAll(Book, { orderBy: { author: { nmae: 'asc' } } })
// @ts-expect-error not populated
void book.publisher?.$
// @ts-expect-error not populated
void book.author.books.$
// @ts-expect-error not among the fields
void brief.year
// @ts-expect-error not among the fields of the relation
void brief.author.home
// @ts-expect-error excluded
void (await em().findOneOrFail(Book, 1, { exclude: ['year'] })).year
// @ts-expect-error an item of the wrong kind
author.books.add(author)
// @ts-expect-error no such property in a query builder
em().qb(Book).where({ titel: 'A' })

// What was populated, or read in part, goes together with plain entities.
const deep = await em().findOneOrFail(Author, 1, { populate: ['mentor.books', 'books.author.books'] })
patch(deep, { mentor: new Author.class({}), books: [new Book.class({})] })
em().create(Book, { author: await em().findOneOrFail(Author, 1, { fields: ['name'] }) })
