import { LockMode, NotFoundError, QueryOrder, ValidationError, wrap } from 'settle-orm'
import { beforeEach, describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account, Customer, entities, Seat, User } from '../../support/entities.ts'
import { failure } from '../../support/timing.ts'

onEachDatabase({ entities }, db => {
  let em
  const ids = async (where, options) =>
    (await em.find(User, where, { orderBy: { id: 'asc' }, ...options })).map(user => user.id)

  beforeEach(async () => {
    const users = [
      ['Ann', 'a?'],
      ['bob', null],
      ['Cy', 'c'],
    ].map(([name, email]) => new User({ name, email }))
    await db.orm.em.fork().persist(users).flush()
    em = db.orm.em.fork()
    db.log.length = 0
  })

  describe('conditions', () => {
    test.each([
      [{}, [1, 2, 3]],
      [2, [2]],
      ['2', [2]],
      [2 ** 40, []],
      [
        [3, 1],
        [1, 3],
      ],
      [[], []],
      [
        [{ id: 1 }, 2],
        [1, 2],
      ],
      [{ email: 'a?' }, [1]],
      [{ email: null }, [2]],
      [{ name: 'x'.repeat(300) }, []],
      [{ id: [1, 2], name: { $ne: 'Ann' } }, [2]],
      [{ id: { $gt: 1, $lte: 2 } }, [2]],
      [{ id: { $gte: 3 } }, [3]],
      [{ id: { $lt: 2 } }, [1]],
      [{ email: { $ne: null } }, [1, 3]],
      [{ email: { $exists: false } }, [2]],
      [{ email: { $in: ['c', null] } }, [2, 3]],
      [{ email: { $nin: ['c', null] } }, [1]],
      [{ email: { $in: [] } }, []],
      [{ email: { $nin: [] } }, [1, 2, 3]],
      [{ name: { $like: 'B%' } }, db.per([], { SQLite: [2], MySQL: [2] })],
      [{ name: { $ilike: 'B%' } }, [2]],
      ...(db.has('regular expressions') ? [[{ name: { $re: '^[AC]' } }, [1, 3]]] : []),
      [{ name: { $not: { $in: ['Ann'] } } }, [2, 3]],
      [{ $or: [{ id: 1 }, { $and: [{ id: { $gt: 1 } }, { email: null }] }], $not: { name: 'Ann' } }, [2]],
      [{ $or: [] }, []],
    ])('%j finds %j', async (where, expected) => {
      expect(await ids(where)).toEqual(expected)
      expect(await em.count(User, where)).toBe(expected.length)
    })

    const nested = depth => Array.from({ length: depth }).reduce(inner => ({ $not: inner }), { id: 1 })

    test.each([
      [undefined, 'User.id'],
      [null, 'User.id'],
      [{ email: undefined }, '"email" is undefined'],
      [{ email: { $eq: undefined } }, '"$eq" is undefined'],
      [{ id: { $in: [1, undefined] } }, 'User.id'],
      [{ $or: [undefined] }, 'expected an object'],
      [{ email: { $eq: { $ne: null } } }, 'User.email'],
      [[{ id: { $gt: 0 } }], 'User.id'],
      [[{ id: 1, name: 'Other' }], 'use $or'],
      [{ email: {} }, 'empty object'],
      [{ id: '1 or true' }, 'User.id'],
      [{ id: { $gt: null } }, 'User.id'],
      [{ id: { $near: 1 } }, '"$near"'],
      [{ id: { $in: 1 } }, '$in takes an array'],
      [{ 'name" or true --': 1 }, 'no stored property'],
      [JSON.parse('{"__proto__":{"id":1}}'), 'no stored property'],
      [nested(5000), 'nested more than 100'],
    ])('a bad one (case %#) is an error before any SQL, for reads and writes alike', async (where, message) => {
      for (const call of [
        () => em.find(User, where),
        () => em.findOne(User, where),
        () => em.nativeDelete(User, where),
      ]) {
        const error = await failure(call())
        expect(error).toBeInstanceOf(ValidationError)
        expect(error.message).toContain(message)
      }
      expect(db.log).toEqual([])
    })

    db.testIf('array operators')('array columns have their operators', async () => {
      await em.persist([['a'], ['a', 'b'], []].map((labels, n) => new Customer({ name: `${n}`, labels }))).flush()
      const names = async labels =>
        (await em.find(Customer, { labels }, { orderBy: { name: 1 } })).map(found => found.name).join('')
      expect(await names(['a'])).toBe('0')
      expect(await names({ $contains: ['b'] })).toBe('1')
      expect(await names({ $overlap: ['a', 'x'] })).toBe('01')
      expect(await names({ $contained: ['a'] })).toBe('02')
      expect(await names({ $in: [[], ['a', 'b']] })).toBe('12')
    })

    test('a composite key is a tuple or an object', async () => {
      await db.orm.em
        .fork()
        .persist([1, 2].flatMap(number => ['a', 'b'].map(row => new Seat({ row, number }))))
        .flush()
      const seat = await em.findOne(Seat, ['a', 2])
      expect(seat).toMatchObject({ row: 'a', number: 2 })
      expect(await em.findOne(Seat, { number: 2, row: 'a' })).toBe(seat)
      expect(
        await em.count(Seat, [
          ['a', 1],
          ['b', 2],
          ['c', 1],
        ]),
      ).toBe(2)
      await expect(em.findOne(Seat, 'a')).rejects.toThrow('has the parts row, number')
    })

    test('a lookup of 70,000 keys is one statement', async () => {
      const keys = Array.from({ length: 70_000 }, (_, n) => n + 2)
      expect(await ids(keys)).toEqual([2, 3])
      expect(
        await em.count(
          Seat,
          keys.map(n => ['a', n]),
        ),
      ).toBe(0)
      expect(db.log).toHaveLength(2)
    })
  })

  describe('order and limit', () => {
    test('sort and page', async () => {
      expect(await ids({}, { orderBy: { email: QueryOrder.DESC_NULLS_LAST } })).toEqual([3, 1, 2])
      expect(await ids({}, { orderBy: [{ role: 'ASC' }, { id: -1 }], limit: 1, offset: 1 })).toEqual([2])
      expect(await ids({}, { limit: 0 })).toEqual([])
      expect((await em.findOne(User, { role: 'user' }, { orderBy: { id: 'desc' } })).id).toBe(3)
    })

    test.each([
      [{ orderBy: { 'id; drop table "user"': 'asc' } }, 'no stored property'],
      [{ orderBy: { id: 'asc; drop table "user"' } }, 'orderBy.id'],
      [{ orderBy: 'id' }, '"orderBy"'],
      [{ limit: '1' }, '"limit"'],
      [{ offset: -1 }, '"offset"'],
      [{ colour: 'red' }, '"colour"'],
      [{ lockMode: LockMode.PESSIMISTIC_WRITE }, 'needs a lifecycle'],
    ])('%j is refused before any SQL', async (options, message) => {
      await expect(em.find(User, {}, options)).rejects.toThrow(message)
      expect(db.log).toEqual([])
    })
  })

  describe('the identity map', () => {
    test('gives one object for a row, keeps its edits, and answers a key with no query', async () => {
      const ann = Object.assign(await em.findOne(User, { name: 'Ann' }), { name: 'Edited' })
      expect(await db.statementsOf(async () => expect(await em.findOne(User, { id: 1 })).toBe(ann))).toEqual([])
      expect((await em.findAll(User, { where: { id: 1 } }))[0]).toBe(ann)
      expect(ann.name).toBe('Edited')
      expect((await em.findOne(User, 1, { refresh: true })).name).toBe('Ann')
      em.clear()
      expect(await em.findOne(User, 1)).not.toBe(ann)
    })

    test('is not trusted after a native write', async () => {
      const [ann] = await em.find(User, [1, 2], { orderBy: { id: 1 } })
      ann.role = 'edited'
      expect(await em.nativeUpdate(User, { id: { $lt: 3 } }, { name: 'Native', email: undefined })).toBe(2)
      expect(await em.nativeDelete(User, 2)).toBe(1)
      expect(await em.findOne(User, 1)).toBe(ann)
      expect(ann).toMatchObject({ name: 'Native', role: 'edited', email: 'a?' })
      expect(await em.findOne(User, 2)).toBeNull()
    })

    test('a query sees what persist and remove have scheduled', async () => {
      em.remove(em.getReference(User, 1))
      const created = em.create(User, { name: 'Di' })
      expect(await em.findOne(User, { name: 'Di' })).toBe(created)
      expect(await ids({})).toEqual([2, 3, 4])
    })

    test('a reference can be changed without loading, and is filled when its row is read', async () => {
      const ann = Object.assign(em.getReference(User, 1), { email: null })
      expect(wrap(ann).isInitialized()).toBe(false)
      expect(await db.statementsOf(() => em.flush())).toEqual(['update'])
      ann.role = 'admin'
      expect(await wrap(ann).init()).toBe(ann)
      expect({ ...ann }).toEqual({ id: 1, name: 'Ann', email: null, role: 'admin', settings: null })
      expect(await wrap(em.getReference(User, 9)).init()).toBeNull()
      expect(() => em.getReference(User, { $ne: 0 })).toThrow('User.id')
    })
  })

  test('findOneOrFail names what it looked for, and findOne needs a condition', async () => {
    await expect(em.findOneOrFail(User, 9)).rejects.toThrow(new NotFoundError('User not found (9)'))
    await expect(em.findOneOrFail(User, { name: 'X' }, { failHandler: name => new RangeError(name) })).rejects.toThrow(
      RangeError,
    )
    await expect(em.findOne(User, {})).rejects.toThrow('needs a condition')
  })

  test('nativeUpdate raises the version and checks its values', async () => {
    await em.persist(new Account({ balance: 1 })).flush()
    await em.nativeUpdate(Account, 1, { balance: 2 })
    expect(await db.rows('account')).toEqual([{ id: 1, balance: 2, version: 2 }])
    await expect(em.nativeUpdate(Account, 1, { balance: 'x' })).rejects.toThrow('Account.balance')
    await expect(em.nativeUpdate(Account, 1, {})).rejects.toThrow('no value to set')
  })

  describe('execute', () => {
    test('binds values, and returns all rows, one row or a count', async () => {
      expect(
        await em.execute('select id from "user" where id in (?) and name <> ? order by 1', [[1, 2], "x'?"]),
      ).toEqual([{ id: 1 }, { id: 2 }])
      const [sql, value] = db.has('PostgreSQL SQL') ? ['any($1)', [3]] : ['?', 3]
      expect(await em.execute(`select name from "user" where id = ${sql}`, [value], 'get')).toEqual({ name: 'Cy' })
      expect(await em.execute('update "user" set role = ?', ['x'], 'run')).toMatchObject({ affectedRows: 3 })
    })

    test('leaves alone a question mark in text, a name or a comment', async () => {
      const sql = `select '?''?' as "a?", /* ? */ id from "user" where id = ? -- ?`
      expect(await em.execute(sql, [1])).toEqual([{ 'a?': "?'?", id: 1 }])
    })

    db.testIf('PostgreSQL SQL')('leaves alone a question mark that is no placeholder', async () => {
      const sql = `select '?''?' as "a?", $x$?$x$ as b, E'\\'?' as c, /* ? */ '{"k":1}'::jsonb \\? 'k' as d, ?::int as e -- ?`
      expect(await em.execute(sql, [1])).toEqual([{ 'a?': "?'?", b: '?', c: "'?", d: true, e: 1 }])
      expect(await em.execute(`select '{"k":1}'::jsonb ? 'k' as it`)).toEqual([{ it: true }])
    })

    test.each([[[1]], [[1, 2, 3]], [[1, undefined]], [[1, []]], [[1, new Date(NaN)]]])(
      'refuses the values %j',
      async params => {
        await expect(em.execute('select ?, ?', params)).rejects.toThrow(ValidationError)
      },
    )
  })
})
