import { inspect } from 'node:util'
import fc from 'fast-check'
import { defineEntity, fromInput, Orm, p, ServerException, SettleError, ValidationError } from 'settle-orm'
import { afterEach, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { nested, oddText, oddValue, SETTINGS } from '../support/odd.ts'
import { failure } from '../support/timing.ts'

const TYPES = {
  string: p.string(),
  text: p.text(),
  integer: p.integer(),
  bigint: p.bigint(),
  double: p.double(),
  decimal: p.decimal().precision(12).scale(2),
  boolean: p.boolean(),
  datetime: p.datetime(),
  date: p.date(),
  uuid: p.uuid(),
  json: p.json(),
  texts: p.array(),
  blob: p.blob(),
}
const Thing = defineEntity({
  name: 'Thing',
  properties: {
    id: p.integer().primary(),
    ...Object.fromEntries(Object.entries(TYPES).map(([name, type]) => [name, type.nullable()])),
    parent: () => p.manyToOne(Thing).nullable(),
  },
}).class

const REFUSED = Symbol('refused')
const show = value => inspect(value, { maxStringLength: 40, maxArrayLength: 5, depth: 4, breakLength: Infinity })

/** Only Settle's own checks may refuse it, or else the database for one of the `reasons`. */
async function attempt(input, work, reasons = /^$/) {
  try {
    return await work()
  } catch (error) {
    const isTyped =
      error instanceof ValidationError || (error instanceof ServerException && reasons.test(error.message))
    if (isTyped && error.message.length < 2000) return REFUSED
    throw new Error(`${show(input)} gave ${show(error?.name)}: ${String(error?.message).slice(0, 300)}`, {
      cause: error,
    })
  }
}

const holds = (runs, ...args) => fc.assert(fc.asyncProperty(...args), { ...SETTINGS, numRuns: SETTINGS.numRuns * runs })

afterEach(() => expect({}.polluted).toBeUndefined())

onEachDatabase({ entities: [Thing], debug: false, seed: "insert into thing (string) values ('a'), ('b')" }, db => {
  const fork = () => db.orm.em.fork()

  test('a value comes back exactly, or is refused', () =>
    holds(
      4,
      fc.constantFrom(...Object.keys(TYPES), 'json', 'json', 'text'),
      oddValue,
      fc.boolean(),
      async (name, make, isBatch) => {
        const value = make()
        await attempt([name, value], () => fromInput(Thing, { [name]: value }, [name]))
        const things = () => [new Thing({ [name]: value }), isBatch && new Thing({ [name]: value })]
        // MySQL takes deeper JSON than the MariaDB that stands in for it.
        const saved = await attempt([name, value], () => db.save(things), /CONSTRAINT .thing.json/)
        if (saved === REFUSED) return
        const loaded = (await fork().findOneOrFail(Thing, saved[0].id))[name]
        // A number may be given in another form than it comes back in, and JSON is what JSON makes of a value.
        const exact = {
          json: () => JSON.parse(JSON.stringify(value)),
          bigint: () => BigInt(value),
          decimal: () => Number(value).toFixed(2),
        }[name]
        expect(loaded, show([name, value])).toEqual(value === undefined || value === null ? null : (exact?.() ?? value))
      },
    ))

  test('a key in JSON is only data', () =>
    holds(1, oddText, oddText, async (key, other) => {
      const saved = await attempt(key, () =>
        db.save(() => [new Thing({ json: { [other]: 1, [key]: 2 } }), new Thing({ json: { [key]: 1 } })]),
      )
      if (saved === REFUSED) return
      const id = saved.map(thing => thing.id)
      const ids = (json, orderBy) =>
        attempt(key, async () => (await fork().find(Thing, { id, json }, { orderBy })).map(thing => thing.id))
      expect(await ids({ $hasKey: key }, { json: { [key]: 'asc' } }), show(key)).toEqual(id.toReversed())
      if (!key.startsWith('$')) expect(await ids({ [key]: 2 }), show(key)).toEqual([id[0]])
    }))

  const OPERATORS = [
    '$eq',
    '$ne',
    '$in',
    '$nin',
    '$gt',
    '$lte',
    '$like',
    '$ilike',
    '$not',
    '$and',
    '$or',
    '$exists',
    '$size',
    '$contains',
    '$overlap',
    '$hasKey',
    '$elemMatch',
    '$some',
  ]
  const key = fc.oneof(fc.constantFrom('id', 'parent', ...Object.keys(TYPES)), fc.constantFrom(...OPERATORS), oddText)
  const condition = fc
    .tuple(
      fc.constantFrom('id', 'parent', 'json', 'json', '$or', ...Object.keys(TYPES)),
      fc.array(key, { maxLength: 2 }),
      oddValue,
    )
    .map(
      ([first, rest, make]) =>
        () =>
          [first, ...rest].reduceRight((inner, name) => ({ [name]: inner }), make()),
    )

  test('a condition, an order or an option gives rows, or is refused', async () => {
    const option = fc.constantFrom('orderBy', 'populate', 'fields', 'limit', 'offset', 'filters')
    await holds(
      6,
      fc.oneof({ weight: 4, arbitrary: condition }, oddValue),
      fc.option(option, { freq: 2 }),
      async (make, name) => {
        const input = make()
        const find = () => (name ? fork().findAll(Thing, { [name]: input }) : fork().find(Thing, input))
        const found = await attempt([name, input], find, /LIKE pattern|parser stack overflow/)
        expect(found === REFUSED || found.length <= 2).toBe(true)
      },
    )
    expect(await db.column('thing', 'string')).toEqual(['a', 'b'])
  })

  test('a cursor gives a page, or is refused', () =>
    holds(
      2,
      fc.constantFrom(...Object.keys(TYPES)),
      fc.oneof(oddText, fc.double(), fc.jsonValue({ maxDepth: 1 })),
      oddValue,
      fc.boolean(),
      async (name, cell, make, isForged) => {
        const after = isForged ? Buffer.from(JSON.stringify([cell, 1])).toString('base64url') : make()
        const page = await attempt([name, isForged ? cell : after], () =>
          fork().findByCursor(Thing, { orderBy: { [name]: 'asc' }, first: 5, after }),
        )
        expect(page === REFUSED || page.totalCount === 2).toBe(true)
      },
    ))

  test.each([
    ['depth of JSON', () => db.save(() => new Thing({ json: nested(100_000, inner => [inner]) }))],
    ['length of an array', () => db.save(() => new Thing({ texts: Array(2 ** 32 - 1) }))],
    ['digits of a decimal', () => db.save(() => new Thing({ decimal: '1e999999999' }))],
    ['number of values', () => fork().find(Thing, { $or: Array.from({ length: 70_000 }, (_, id) => ({ id })) })],
  ])('past the limit on the %s, no SQL is sent', async (_, work) => {
    expect(await failure(work())).toBeInstanceOf(ValidationError)
  })
})

onEachDatabase({ entities: [] }, db => {
  test('a name of a table, a column or a property works, or is refused', () =>
    holds(0.4, fc.constantFrom('table', 'column', 'property'), oddText, async (what, text) => {
      const { table = 'odd', column = 'odd', property = 'odd' } = { [what]: text }
      const opened = await attempt(
        [what, text],
        async () => {
          const properties = { id: p.integer().primary(), [property]: p.string().fieldName(column).unique() }
          const Odd = defineEntity({ name: 'Odd', tableName: table, properties })
          const orm = await db.reopen({ entities: [Odd] })
          await orm.schema.create()
          return [Odd, orm]
        },
        /name|character string/,
      )
      if (opened === REFUSED) return
      const [Odd, orm] = opened
      const found = await attempt([what, text], async () => {
        await orm.em.fork().insertMany(Odd, [{ [property]: 'a' }, { [property]: 'b' }])
        await orm.em.fork().upsert(Odd, { [property]: 'b' })
        await orm.em.transactional(async em => void ((await em.findOneOrFail(Odd, 1))[property] = 'c'))
        const rows = await orm.em.fork().find(Odd, { [property]: { $ne: 'x' } }, { orderBy: { [property]: 'asc' } })
        return [rows.map(row => row[property]), await orm.schema.getUpdateSchemaSQL()]
      })
      expect(found, show([what, text])).toEqual([['b', 'c'], ''])
      await orm.schema.drop()
    }))
})

// No server is contacted by `init`.
test('a URL is taken, or refused without showing its password', () =>
  holds(
    4,
    fc.constantFrom('postgres', 'mysql', 'mariadb', 'other', ''),
    fc.array(oddText, { minLength: 4, maxLength: 4 }),
    async (scheme, [user, secret, host, rest]) => {
      const clientUrl = `${scheme}://${user}:hunter2${secret}@${host}/db${rest}`
      const outcome = await Orm.init({ entities: [], clientUrl }).then(
        orm => orm.close(),
        error => error,
      )
      expect(outcome === undefined || outcome instanceof SettleError, show([clientUrl, outcome])).toBe(true)
      expect(inspect(outcome, { depth: 9 })).not.toContain('hunter2')
    },
  ))
