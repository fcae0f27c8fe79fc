import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import fc from 'fast-check'
import { defineEntity, em, p } from 'settle-orm'
import { div } from 'ts-fp-di'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'
import { series } from '../../support/sql.ts'

const Room = defineEntity({
  name: 'Room',
  properties: { id: p.integer().primary(), name: p.string().nullable() },
}).class
const Event = defineEntity({
  name: 'Event',
  properties: {
    id: p.bigint().primary(),
    at: p.datetime().length(6),
    rank: p.integer().nullable(),
    price: p.decimal().scale(2),
    data: p.json(),
    room: p.manyToOne(Room).nullable(),
  },
}).class

// The times differ only in microseconds, and the keys are past 2^53.
const seed = db => `insert into room (name) values ('b'), (null), ('a');
  insert into event (id, at, "rank", price, data, room_id) values ${Array.from({ length: 23 }, (_, index) => {
    const [n, micros] = [index + 1, ((index + 1) * 7) % 5]
    const at = db.per(`'2020-01-01 00:00:00.00000${micros}'`, { SQLite: `1577836800000.00${micros}` })
    return `(${9007199254740990n + BigInt(n)}, ${at}, ${n % 4 || null}, ${(n % 3) * 0.25}, '{"n":${n % 6}}', ${n % 4 || null})`
  })}`

onEachDatabase({ entities: [Event], seed }, db => {
  const ids = entities => [...entities].map(event => event.id)
  const page = options => db.run(() => em().findByCursor(Event, options))

  describe('findByCursor', () => {
    test('pages in either direction give every row once, in any order', async () => {
      const direction = fc.constantFrom('asc', 'desc', 'asc nulls first', 'desc nulls last')
      const term = fc.tuple(
        fc.constantFrom(
          d => ({ at: d }),
          d => ({ rank: d }),
          d => ({ price: d }),
          d => ({ room: d }),
          d => ({ room: { name: d } }),
          d => ({ data: { n: d } }),
        ),
        direction,
      )
      const property = fc.asyncProperty(
        fc.array(term, { maxLength: 3 }),
        fc.integer({ min: 3, max: 9 }),
        async (terms, size) => {
          const orderBy = terms.map(([make, direction]) => make(direction))
          const expected = ids(await db.run(() => em().findAll(Event, { orderBy: [...orderBy, { id: 'asc' }] })))
          const [forwards, backwards] = [[], []]
          for (let last; last?.hasNextPage !== false; forwards.push(...ids(last)))
            last = await page({ orderBy, first: size, after: last?.endCursor, includeCount: false })
          for (let last; last?.hasPrevPage !== false; backwards.unshift(...ids(last)))
            last = await page({ orderBy, last: size, before: last, includeCount: false })
          expect([forwards, backwards]).toEqual([expected, expected])
        },
      )
      await fc.assert(property, { seed: 1, numRuns: 30 })
    })

    test('a page has its total and its cursors, and takes values as a position', async () => {
      const first = await db.run(() =>
        em().findByCursor(Event, { rank: 1 }, { first: 2, orderBy: { price: 'desc' }, populate: ['room'] }),
      )
      expect(first).toMatchObject({ totalCount: 6, length: 2, hasPrevPage: false, hasNextPage: true })
      expect(Buffer.from(first.endCursor, 'base64url').toString()).toBe('["0.50","9007199254741007"]')
      expect([first.items[0].room.name, first.from(first.items[0])]).toEqual(['b', first.startCursor])
      expect((await page({ orderBy: { price: 'desc' }, after: { price: '0.25' } })).length).toBe(7)
    })

    const encoded = value => Buffer.from(JSON.stringify(value)).toString('base64url')
    test.each([
      '%%%',
      'abc',
      'x'.repeat(1e6),
      encoded({}),
      encoded([1]),
      encoded(['2020', '1']),
      encoded([0, "1' or 1=1"]),
      encoded([0, null]),
      encoded([1e300, '1']),
      encoded([0, '9'.repeat(25)]),
    ])('malformed cursor %# is refused before any SQL', async after => {
      expect([(await failure(page({ orderBy: { at: 'asc' }, first: 1, after }))).code, db.log]).toEqual([
        'INVALID_CURSOR',
        [],
      ])
    })
  })

  describe('stream', () => {
    test('reads in chunks, populates each, and lets the loop use the database', async () => {
      const manager = db.orm.em.fork()
      const seen = []
      for await (const event of manager.stream(Event, {
        where: { rank: 1 },
        orderBy: { id: 'desc' },
        populate: ['room'],
        chunkSize: 4,
      })) {
        seen.push([event.room.name, await manager.count(Room)])
      }
      expect(seen).toEqual(Array(6).fill(['b', 3]))
      expect(
        db.log.filter(line => db.per(/fetch/, { SQLite: /from .event/, MySQL: /from .event/ }).test(line)),
      ).toHaveLength(2)
    })

    test('in a lifecycle it sees the transaction, and what is put in state is saved', async () => {
      await db.run(async () => {
        await em().nativeUpdate(Room, 2, { name: 'new' })
        for await (const room of em().stream(Room, { chunkSize: 1 }))
          if (room.name === 'new') div()(room).name = 'streamed'
      })
      expect(await db.column('room', 'name')).toEqual(['b', 'streamed', 'a'])
    })

    test('leaving the loop early frees the connection and the cursor', async () => {
      for (let count = 0; count < 12; count++)
        for await (const event of db.orm.em.stream(Event, { chunkSize: 2 })) if (event) break
      expect(await db.orm.em.count(Room)).toBe(3)
      if (db.has('PostgreSQL SQL')) expect(await db.lines("select name from pg_cursors where name <> ''")).toEqual([])
    })
  })
})

onEachDatabase({ entities: [Room], needs: 'several processes' }, db => {
  test('a million rows stream through a heap that could not hold them', async () => {
    await db.query(
      `insert into room (id, name) select (a.n - 1) * 1000 + b.n, '${'x'.repeat(50)}' from ${series(1000, 'a')}, ${series(1000, 'b')}`,
    )
    const program = `import { defineEntity, em, lifecycle, Orm, p } from 'settle-orm'
      const Room = defineEntity({ name: 'Room', properties: { id: p.integer().primary(), name: p.string() } })
      const orm = await Orm.init({ entities: [Room], clientUrl: process.argv[1] })
      let sum = 0
      await lifecycle(orm, async () => { for await (const room of em().stream(Room)) sum += room.id })
      console.log(String(sum))
      await orm.close()`
    const { stdout } = await promisify(execFile)(process.execPath, [
      '--max-old-space-size=48',
      '--input-type=module',
      '-e',
      program,
      db.options.clientUrl,
    ])
    expect(stdout.trim()).toBe('500000500000')
  })
})

const long = [...'cadb'].map(end => 'x'.repeat(2000) + end)
const SORTED = {
  long: [p.text(), long],
  spelling: [p.string(), ['a', 'A', 'a ', 'ä', 'b', '', '😀', 'ß', 'ss']],
  letter: [p.character().length(2), ['a', 'B', 'ab']],
  single: [p.float(), [0.1, 0.3, -1.1, 16777216, 1e-20]],
  double: [p.double(), [0.1, 0.30000000000000004, 0.3, -1e300]],
  big: [p.bigint(), [9007199254740993n, 9007199254740992n, -1n, 10n, 9n]],
  exact: [p.decimal().precision(12).scale(2), ['10.00', '9.99', '-0.01', '1234567890.12']],
  flag: [p.boolean(), [true, false]],
  day: [p.date(), ['2024-01-02', '0999-12-31']],
  clock: [p.time().length(3), ['23:00:00', '09:00:00.5', '09:00:00']],
  instant: [p.datetime(), [new Date(1), new Date(0), new Date(-5000), new Date(2e12)]],
  uuid: [p.uuid(), ['ffffffff-0000-1000-8000-000000000000', '00000000-ffff-1000-8000-000000000001']],
  bytes: [p.blob(), ['00', '', '0000', 'ff', '20'].map(hex => Buffer.from(hex, 'hex'))],
  list: [p.array(), [['b'], ['a', 'c'], [], ['a']]],
  json: [p.json(), [10, 9, 'a', '10', true, [1], { a: 1 }, 'true', 'A', ...long]],
}
const Mixed = defineEntity({
  name: 'Mixed',
  properties: {
    id: p.integer().primary(),
    ...Object.fromEntries(Object.entries(SORTED).map(([name, [builder]]) => [name, builder.nullable()])),
  },
})

onEachDatabase({ entities: [Mixed] }, db => {
  test.each(Object.keys(SORTED))('pages in the order of a column like %s have each row once', async name => {
    const values = [...SORTED[name][1], null, ...SORTED[name][1]]
    const keys = await db.orm.em.fork().insertMany(
      Mixed,
      values.map(value => ({ [name]: value })),
    )
    for (const direction of ['asc', 'desc']) {
      const ids = []
      for (let page; page?.hasNextPage !== false && ids.length <= keys.length; ids.push(page.items[0]?.id))
        page = await db.orm.em
          .fork()
          .findByCursor(Mixed, { first: 1, after: page, orderBy: { [name]: direction }, includeCount: false })
      expect(ids.sort((a, b) => a - b)).toEqual(keys)
    }
  })
})
