import { firstValueFrom } from 'rxjs'
import { discard, em } from 'settle-orm'
import { watch } from 'settle-orm/rx'
import { afterEach, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Author, Book, Genre, library, Publisher, SHELF } from '../support/library.ts'
import { observe } from '../support/observe.ts'
import { signal, sleep } from '../support/timing.ts'

const titles = books => books.map(book => book.title).join()
let onGate
afterEach(() => void (onGate = undefined))
const subscribers = [{ onLoad: () => onGate?.() }]

onEachDatabase({ entities: library, seed: SHELF, subscribers }, db => {
  const rename = (id, title) => db.save(() => new Book({ id, title, $forUpdate: true }))
  async function started(observable, pick = titles) {
    const seen = observe(observable, pick)
    await expect.poll(() => seen.length).toBe(1)
    return seen
  }

  test.each([
    ['a lifecycle', () => rename(1, 'new'), 'new,A2'],
    ['an insert', () => db.save(() => new Book({ title: 'new', author: 1 })), 'A1,A2,new'],
    ['a row that leaves', () => db.save(() => new Book({ id: 1, author: 2, $forUpdate: true })), 'A2'],
    ['a table in the condition', () => db.save(() => new Author({ id: 1, name: 'Di', $forUpdate: true })), ''],
    ['nativeUpdate', () => db.orm.em.nativeUpdate(Book, 1, { title: 'new' }), 'new,A2'],
    ['a query builder', () => db.run(() => em().qb(Book).delete(2).execute()), 'A1'],
    ['SQL', () => db.query("update book set title = 'new' where id = 1"), 'new,A2'],
    ['knex', () => db.run(async () => void (await em().getKnex()('book').where('id', 2).delete())), 'A1'],
  ])('it emits the result, and again after %s', async (_, write, expected) => {
    const seen = await started(watch(db.orm, Book, { author: { name: 'Ann' } }))
    await write()
    await expect.poll(() => seen).toEqual(['A1,A2', expected])
  })

  test('it follows populated relations, pairs, and what the database does by itself', async () => {
    const show = ([book]) => `${book.genres.getIdentifiers()} ${book.chapters.length} ${book.publisher?.id}`
    const seen = await started(watch(db.orm, Book, 1, { populate: ['genres', 'chapters'] }), show)
    for (const [write, expected] of [
      [() => void em().getReference(Genre, 'sea').books.add(1), 'crime,love,sea 2 1'],
      [() => void em().getReference(Book, 1).chapters.remove(1), 'crime,love,sea 1 1'],
      [() => new Publisher({ id: 1, $forDelete: true }), 'crime,love,sea 1 undefined'],
    ]) {
      await db.save(write)
      await expect.poll(() => seen.at(-1)).toBe(expected)
    }
    expect(seen).toHaveLength(4)
  })

  test('it is silent unless a commit has changed the result', async () => {
    const seen = await started(watch(db.orm, Book, { author: 1 }, { coalesce: 0 }))
    await rename(3, 'not among them')
    await rename(1, 'A1')
    await db.run(async () => (await em().nativeDelete(Book, 2), discard()))
    await sleep(30)
    await rename(2, 'last')
    await expect.poll(() => seen).toEqual(['A1,A2', 'A1,last'])
  })

  test('a commit to other tables, or after unsubscribing, makes it read nothing', async () => {
    const reads = async write =>
      (await db.statementsOf(() => write().then(() => sleep(30)))).filter(word => word === 'select')
    await firstValueFrom(watch(db.orm, Book, {}, { coalesce: 0 }))
    await started(watch(db.orm, Genre, {}, { coalesce: 0 }), () => '')
    expect(await reads(() => rename(1, 'new'))).toEqual([])
    expect(await reads(() => db.save(() => new Genre({ code: 'new' })))).toEqual(['select'])
  })

  test('commits that come while it is reading, even for the first time, are one more read', async () => {
    const [isReading, mayGoOn] = [signal(), signal()]
    onGate = () => (isReading.fire(), mayGoOn)
    const seen = observe(watch(db.orm, Book, 1), titles)
    await isReading
    for (let n = 1; n <= 20; n++) await rename(1, `v${n}`)
    mayGoOn.fire()
    await expect.poll(() => seen).toEqual(['A1', 'v20'])
  })

  test('a burst is coalesced', async () => {
    const seen = await started(watch(db.orm, Book, 1, { coalesce: 500 }))
    await Promise.all([rename(1, 'same'), db.orm.em.nativeUpdate(Book, 1, { year: 1 }), rename(1, 'same')])
    db.log.length = 0
    await expect.poll(() => seen, { timeout: 5000 }).toEqual(['A1', 'same'])
    expect(db.log).toHaveLength(1)
  })

  test('the filters of the place where it was opened stay in force', async () => {
    const params = { id: 2 }
    const live = await db.run(() => {
      em().addFilter('by', args => ({ author: args.id }), Book)
      em().setFilterParams('by', params)
      return watch(db.orm, Book)
    })
    params.id = 1
    const seen = await started(live)
    await db.orm.em.nativeUpdate(Book, {}, { title: 'new' })
    await expect.poll(() => seen).toEqual(['B1', 'new'])
  })

  test('each emission has entities of its own, which can be saved', async () => {
    const seen = await started(watch(db.orm, Book, 1), ([book]) => book)
    await db.save(() => Object.assign(seen[0], { year: 1 }))
    await rename(1, 'new')
    await expect.poll(() => seen.at(-1).title).toBe('new')
    expect([seen[0].title, seen.at(-1).year]).toEqual(['A1', 1])
  })

  test('a bad option is refused at once, and a bad condition is the error of the stream', async () => {
    expect(() => watch(db.orm, Book, {}, { cache: true })).toThrow('"cache"')
    await expect(firstValueFrom(watch(db.orm, Book, { titel: 'x' }))).rejects.toThrow('titel')
  })
})
