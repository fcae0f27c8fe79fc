import { defineEntity, p } from 'settle-orm'

const id = p.integer().primary()

/** Two-way relations of every kind, with the default cascades. */
export const Author = defineEntity({
  name: 'Author',
  properties: {
    id,
    name: p.string().unique(),
    mentor: () => p.manyToOne(Author).nullable(),
    favourite: () => p.manyToOne(Book).nullable(),
    books: () => p.oneToMany(Book).mappedBy('author'),
    profile: () => p.oneToOne(Profile).mappedBy('author'),
    friends: () => p.manyToMany(Author),
  },
}).class

export const Book = defineEntity({
  name: 'Book',
  properties: {
    id,
    title: p.string(),
    year: p.integer().nullable(),
    author: () => p.manyToOne(Author).nullable(),
    publisher: () => p.manyToOne(Publisher).ref().nullable(),
    genres: () => p.manyToMany(Genre).inversedBy('books'),
    chapters: () => p.oneToMany(Chapter).mappedBy('book').orphanRemoval().orderBy({ number: 'asc' }),
  },
}).class

/** It cannot be without its book. */
export const Chapter = defineEntity({
  name: 'Chapter',
  properties: { id, number: p.integer(), text: p.string().nullable(), book: () => p.manyToOne(Book) },
  uniques: [{ properties: ['book', 'number'] }],
}).class

export const Genre = defineEntity({
  name: 'Genre',
  properties: { code: p.string().primary(), books: () => p.manyToMany(Book).mappedBy('genres') },
}).class

export const Profile = defineEntity({
  name: 'Profile',
  properties: { id, bio: p.string(), author: () => p.oneToOne(Author).inversedBy('profile').nullable() },
}).class

export const Publisher = defineEntity({ name: 'Publisher', properties: { id, name: p.string() } }).class

export const library = [Author, Book, Chapter, Genre, Profile, Publisher]

/** Ann wrote books 1 and 2, Bo wrote 3, and Cy none. */
export const SHELF = `
  insert into publisher (name) values ('North');
  insert into author (name, mentor_id) values ('Ann', null), ('Bo', 1), ('Cy', null);
  insert into profile (bio, author_id) values ('of Ann', 1);
  insert into book (title, year, author_id, publisher_id) values ('A1', 2001, 1, 1), ('A2', 2002, 1, null), ('B1', 1999, 2, 1);
  insert into chapter (number, text, book_id) values (1, 'one', 1), (2, 'two', 1), (1, 'first', 3);
  insert into genre values ('crime'), ('love'), ('sea');
  insert into book_genres values (1, 'crime'), (1, 'love'), (3, 'love')`
