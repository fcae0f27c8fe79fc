// What the objects in memory show after a write that came by way of other objects.
import { em, LockMode, patch } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Author, Book, Chapter, Genre, library, Profile, SHELF } from '../../support/library.ts'

onEachDatabase({ entities: library, seed: SHELF }, db => {
  test('a one-to-one that a copy has moved is gone from its former holder', async () => {
    const ann = await db.run(async () => {
      const ann = await em().findOne(Author, 1, { populate: ['profile'] })
      div()(patch(ann.profile, { author: 3 }))
      return ann
    })
    expect([ann.profile, await db.column('profile', 'author_id')]).toEqual([null, [3]])
  })

  test('a holder that is frozen, or is not to be saved, is left as it is', async () => {
    const ann = await db.run(async () => {
      div()([
        new Profile({ id: 1, $forDelete: true }),
        new Profile({ bio: 'of Cy', author: new Author({ id: 3, $noPersist: true }) }),
      ])
      return Object.freeze(await em().findOne(Author, 1))
    })
    expect([ann.profile.id, await db.lines('select bio, author_id from profile')]).toEqual([1, ['of Cy 3']])
  })

  test('a pair is stored with an item that only names its row, and the collection is read again', async () => {
    const codes = await db.run(async () => {
      const book = await em().findOne(Book, 2, { populate: ['genres'] })
      book.genres.add(new Genre({ code: 'sea', $noPersist: true }))
      await em().flush()
      await db.orm.em.execute("insert into book_genres values (2, 'crime')")
      await em().populate(book, ['genres'])
      return book.genres.map(genre => genre.code)
    })
    expect(codes).toEqual(['crime', 'sea'])
  })

  test('a delete reaches a link to a copy of its row, beside an entity that lacks a collection', async () => {
    const book = await db.run(async () => {
      const [book, cy] = [await em().findOne(Book, 3, { populate: ['author'] }), await em().findOne(Author, 3)]
      book.author = patch(book.author, {})
      cy.books = undefined
      div()(new Author({ id: 2, $forDelete: true }))
      return book
    })
    expect([book.author, await db.column('book', 'author_id')]).toEqual([null, [1, 1, null]])
  })

  test('a collection that was unset is there again after a read, and its rows go with their owner', async () => {
    await db.run(async () => {
      const [one, three] = await em().find(Book, [1, 3], { orderBy: { id: 'asc' } })
      one.chapters = three.chapters = undefined
      await em().execute("update book set title = 'new' where id = 1")
      await em().findOne(Book, 1, { refresh: true })
      expect(await one.chapters.loadCount()).toBe(2)
      three.$forDelete = true
    })
    expect(await db.column('chapter', 'book_id')).toEqual([1, 1])
  })

  test('an entity that waits to be removed is not found by its key without asking the database', () =>
    db.run(async () => {
      em().remove(await em().findOne(Author, 3))
      expect(await em().findOne(Author, 3)).toBe(null)
    }))

  test('a copy that left out a value gets it from a later read', () =>
    db.run(async () => {
      const { id, title } = await em().findOne(Book, 1)
      const copy = new Book({ id, title })
      await em().lock(copy, LockMode.PESSIMISTIC_WRITE)
      expect(copy.year).toBe(2001)
    }))

  test('a template that was copied twice gives a row for each key', async () => {
    await db.run(async () => {
      const template = em().create(Genre, { code: 'war' })
      em().persist(patch(template, {}))
      await em().flush()
      em().persist(patch(template, { code: 'peace' }))
    })
    expect(await db.lines('select code from genre order by 1')).toEqual(['crime', 'love', 'peace', 'sea', 'war'])
  })

  test('children that still point at a new parent follow its copy', async () => {
    await db.save(() => {
      const book = new Book({ title: 'draft' })
      new Chapter({ number: 1, book })
      return patch(book, { title: 'final' })
    })
    expect(
      await db.lines('select title, number from book join chapter on book_id = book.id where book.id > 3'),
    ).toEqual(['final 1'])
  })

  test('upserts that point at each other are linked up, and show it', async () => {
    const [di, ed] = await db.save(() => {
      const [di, ed] = ['Di', 'Ed'].map(name => new Author({ name, $forUpsert: true }))
      ;[di.mentor, ed.mentor] = [ed, di]
      return [di, ed]
    })
    expect([di.mentor === ed, ed.mentor === di]).toEqual([true, true])
    expect(
      await db.lines('select a.name, m.name as mentor from author a join author m on m.id = a.mentor_id order by 1'),
    ).toEqual(['Bo Ann', 'Di Ed', 'Ed Di'])
  })

  test('upserted children of a new parent are inserted, beside a delete that cascades', async () => {
    await db.save(() => [
      new Book({ id: 3, $forDelete: true }),
      new Chapter({ number: 1, text: 'new', book: new Book({ title: 'C1' }), $forUpsert: true }),
    ])
    expect(await db.column('chapter', 'text')).toEqual(['one', 'two', 'new'])
  })

  test('a child that was taken out is deleted, though a copy in state still names its parent', async () => {
    await db.save(async () => {
      const book = await em().findOne(Book, 1, { populate: ['chapters'] })
      const copy = patch(book.chapters[0], {})
      book.chapters.remove(book.chapters[0])
      return copy
    })
    expect(await db.column('chapter', 'id')).toEqual([2, 3])
  })

  test('a one-to-one that is cleared on an entity and kept by its copy stays', async () => {
    await db.save(async () => {
      const ann = await em().findOne(Author, 1, { populate: ['profile'] })
      return (ann.profile = patch(ann.profile, { bio: 'edited' }))
    })
    expect(await db.lines('select bio, author_id from profile')).toEqual(['edited 1'])
  })

  test('children that are replaced by upserts on a parent that is otherwise unchanged keep the rows that match', async () => {
    await db.save(() => {
      em()
        .getReference(Book, 1)
        .chapters.set([new Chapter({ number: 2, text: 'again', $forUpsert: true })])
    })
    expect(await db.lines('select id, text from chapter where book_id = 1')).toEqual(['2 again'])
  })

  test('a new child that was taken out of a collection is not put back by its copy', async () => {
    await db.save(async () => {
      const [book, genre] = [await em().findOne(Book, 2, { populate: ['genres'] }), new Genre({ code: 'war' })]
      book.genres.add(genre)
      book.genres.remove(genre)
      return patch(genre, {})
    })
    expect([await db.lines('select genre_code from book_genres where book_id = 2'), await db.rows('genre')]).toEqual([
      [],
      expect.arrayContaining([{ code: 'war' }]),
    ])
  })

  test.each(['before', 'after'])('children follow a copy that only a relation leads to, met %s them', async order => {
    await db.save(() => {
      const draft = new Book({ title: 'draft' })
      const chapter = new Chapter({ number: 1, book: draft })
      const author = new Author({ name: 'Di', favourite: patch(draft, { title: 'final' }) })
      return order === 'before' ? author : [chapter, author]
    })
    expect(
      await db.lines('select title, number from book left join chapter on book_id = book.id where book.id > 3'),
    ).toEqual(['final 1'])
  })

  test('an upsert that finds no row has nothing that its items could replace', async () => {
    await db.save(() => new Author({ name: 'Di', books: [3], $forUpsert: true }))
    expect(await db.lines('select name from book join author on author.id = author_id order by book.id')).toEqual([
      'Ann',
      'Ann',
      'Di',
    ])
  })
})
