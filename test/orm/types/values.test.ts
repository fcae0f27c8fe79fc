import { randomBytes } from 'node:crypto'
import fc from 'fast-check'
import pg from 'pg'
import { defineEntity, em, p, Type, ValidationError } from 'settle-orm'
import { div } from 'ts-fp-di'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

class Money {
  #cents
  constructor(cents) {
    this.#cents = cents
  }
  get cents() {
    return this.#cents
  }
  add(cents) {
    this.#cents += cents
  }
}

class MoneyType extends Type {
  convertToDatabaseValue = money => money.cents
  convertToJSValue = cents => new Money(cents)
  getColumnType = () => 'int'
  toJSON = money => money.cents / 100
}

/** Converts differently every time, as encryption does. */
class SaltedType extends Type {
  convertToDatabaseValue = text => `${randomBytes(4).toString('hex')}${text}`
  convertToJSValue = stored => stored.slice(8)
}

const text = maxLength =>
  fc.string({
    unit: fc.oneof(
      fc.constantFrom(...`"'\\,{}?$1 \n%`, 'NULL', '😀'),
      fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 }),
    ),
    maxLength,
  })
const instant = has => {
  const [min, max] = has('MySQL SQL') ? ['0001-01-01', '9999-12-31'] : ['-004000-01-01', '+200000-01-01']
  return fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true })
}
const digits = length => fc.stringMatching(new RegExp(`^[1-9]\\d{${length - 1}}$`))
const json = fc
  .oneof(text(5), fc.jsonValue({ maxDepth: 3 }))
  .filter(value => value !== null)
  .map(value => JSON.parse(JSON.stringify(value)))
const bytes = fc.uint8Array()

/** Each type, with the values that must survive it. */
const typesOf = has => ({
  string: [p.string(), text(20)],
  text: [p.text(), text(50)],
  character: [p.character().length(2), fc.constantFrom('ab', has('MySQL SQL') ? 'a' : 'a ', 'é😀')],
  smallint: [p.smallint(), fc.integer({ min: -32768, max: 32767 })],
  integer: [p.integer(), fc.integer()],
  bigint: [p.bigint(), fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })],
  bigNumber: [p.bigint('number'), fc.maxSafeInteger()],
  bigString: [p.bigint('string'), digits(18)],
  float: [p.float(), fc.integer({ min: -9999, max: 9999 }).map(n => n / 100)],
  double: [p.double(), fc.double({ noNaN: true, noDefaultInfinity: !has('infinite values') }).map(n => n + 0)],
  decimal: [
    p.decimal().precision(25).scale(5),
    fc.tuple(digits(has('long decimals') ? 20 : 10), digits(5)).map(parts => parts.join('.')),
  ],
  decimalNumber: [p.decimal('number').scale(2), fc.integer({ min: -99999, max: 99999 }).map(n => n / 100)],
  boolean: [p.boolean(), fc.boolean()],
  datetime: [p.datetime(), instant(has)],
  zoneless: [p.datetime().columnType(has('MySQL SQL') ? 'datetime(6)' : 'timestamp'), instant(has)],
  date: [p.date(), fc.constantFrom('2024-02-29', '0001-01-01', '1999-12-31')],
  time: [p.time().length(3), fc.constantFrom('00:00:00', '23:59:59.999', '24:00:00')],
  uuid: [p.uuid(), fc.uuid()],
  choice: [p.enum(['a', "it's", '?']), fc.constantFrom('a', "it's", '?')],
  choices: [p.enum(['a', 'b']).array(), fc.subarray(['a', 'b'])],
  json: [p.json(), json],
  texts: [p.array(), fc.array(fc.option(text(8)))],
  integers: [p.integer().array(), fc.array(fc.integer())],
  numbers: [p.type('number[]'), fc.array(fc.integer().map(n => n / 4))],
  booleans: [p.boolean().array(), fc.array(fc.boolean())],
  datetimes: [p.datetime().array(), fc.array(instant(has))],
  jsons: [p.json().array(), fc.array(json, { maxLength: 2 })],
  blobs: [p.blob().array(), fc.array(bytes.map(Buffer.from), { maxLength: 2 })],
  blob: [p.blob(), bytes.map(Buffer.from)],
  bytes: [p.uint8array(), bytes],
  address: [
    p.string().columnType(has('PostgreSQL SQL') ? 'cidr' : 'varchar(43)'),
    fc.constantFrom('192.0.2.0/24', '2001:db8::/32'),
  ],
})

const sampleOf = has =>
  defineEntity({
    name: 'Sample',
    properties: {
      id: p.integer().primary(),
      ...Object.fromEntries(Object.entries(typesOf(has)).map(([name, [builder]]) => [name, builder.nullable()])),
      short: p.string().length(3).nullable(),
      shorts: p.string().length(3).array().nullable(),
      money: p.type(MoneyType).nullable(),
      secret: p.type(new SaltedType()).nullable(),
    },
  }).class
const Big = defineEntity({ name: 'Big', properties: { id: p.bigint().primary(), note: p.string().nullable() } }).class
const tokenOf = has =>
  defineEntity({
    name: 'Token',
    properties: {
      id: p
        .uuid()
        .primary()
        .defaultRaw(
          has('SQLite SQL')
            ? "lower(hex(randomblob(4))) || '-0000-4000-8000-' || lower(hex(randomblob(6)))"
            : has('MySQL SQL')
              ? 'uuid()'
              : 'gen_random_uuid()',
        ),
      n: p.integer(),
    },
  }).class
const Page = defineEntity({
  name: 'Page',
  properties: { id: p.integer().primary(), body: p.text(), savedAt: p.datetime().length(6).version() },
}).class

const $state = div()

onEachDatabase({ entities: has => [sampleOf(has), tokenOf(has), Big, Page] }, db => {
  const [TYPES, [Sample, Token]] = [typesOf(db.has), db.entities]
  const save = value => db.run(() => $state(value))
  const load = (Class, key) => db.orm.em.fork().findOneOrFail(Class, key)

  test('every value comes back the same through insert, update and upsert, alone and in a batch', async () => {
    const row = fc.record(
      Object.fromEntries(Object.entries(TYPES).map(([name, [, values]]) => [name, fc.option(values)])),
    )
    const rounds = fc
      .integer({ min: 1, max: 3 })
      .chain(size => fc.tuple(...Array(3).fill(fc.array(row, { minLength: size, maxLength: size }))))
    const property = fc.asyncProperty(rounds, async ([inserted, updated, upserted]) => {
      await db.orm.em.nativeDelete(Sample, {})
      for (const [rows, marker] of [[inserted], [updated, '$forUpdate'], [upserted, '$forUpsert']]) {
        await save(rows.map((data, index) => new Sample({ ...data, id: index + 1, ...(marker && { [marker]: true }) })))
        const statements = await db.statementsOf(() =>
          db.run(async () => {
            const loaded = await em().findAll(Sample, { orderBy: { id: 1 } })
            expect(
              loaded.map(sample => Object.fromEntries(Object.keys(TYPES).map(name => [name, sample[name]]))),
            ).toEqual(rows)
          }),
        )
        expect(statements).toEqual(['select'])
      }
      const { id } = await db.orm.em
        .fork()
        .findOneOrFail(
          Sample,
          Object.fromEntries(Object.entries(upserted[0]).map(([name, value]) => [name, { $eq: value }])),
        )
      expect(id).toBeGreaterThan(0)
    })
    await fc.assert(property, { seed: 1, numRuns: 40 })
  })

  test.each([
    ['string', 5],
    ['string', 'a\0b'],
    ['string', 'half \ud83d'],
    ['short', 'abcd'],
    ['short', 'abc '],
    ['shorts', ['abcd']],
    ['smallint', 40_000],
    ['integer', 1.5],
    ['integer', '1'],
    ['integer', 2 ** 31],
    ['bigint', 2n ** 63n],
    ['bigint', 2 ** 53],
    ['bigNumber', 2n ** 60n],
    ['float', 1e39],
    ['double', NaN],
    ['decimal', '1.123456'],
    ['decimal', '1e21'],
    ['decimal', '1,5'],
    ['decimalNumber', 1.005],
    ['boolean', 'true'],
    ['datetime', new Date(NaN)],
    ['datetime', '2024-01-01T10:00:00'],
    ['datetime', '2024-02-30T10:00:00Z'],
    ['date', new Date()],
    ['date', '2023-02-29'],
    ['time', '10:00:00.1234'],
    ['time', '24:00:01'],
    ['uuid', 'nope'],
    ['choice', 'c'],
    ['choices', ['c']],
    ['json', { n: NaN }],
    ['json', { map: new Map() }],
    ['json', [1n]],
    ['json', { at: new Date(NaN) }],
    ['json', { '\0': 1 }],
    ['texts', 'a'],
    ['texts', [['a']]],
    ['blob', 'text'],
    ['money', 5],
  ])('%s refuses a bad value (case %#) by name, before any SQL', async (property, value) => {
    const error = await failure(save([new Sample({}), new Sample({ [property]: value })]))
    expect(error).toBeInstanceOf(ValidationError)
    expect(error.message).toContain(`Sample.${property}:`)
    expect(db.log).toEqual([])
  })

  test('so do the values of a batch that is large enough to travel in another form', async () => {
    const names = ['string', 'text', 'smallint', 'integer', 'bigint', 'boolean', 'datetime']
    const some = {
      datetime: fc.date({ min: new Date('1750-01-01'), max: new Date('2250-01-01'), noInvalidDate: true }),
    }
    const row = fc.record(Object.fromEntries(names.map(name => [name, fc.option(some[name] ?? TYPES[name][1])])))
    for (const [seed, marker] of [[1], [2, '$forUpdate'], [3, '$forUpsert']]) {
      const rows = fc.sample(row, { seed, numRuns: 300 })
      await save(rows.map((data, at) => new Sample({ ...data, id: at + 1, ...(marker && { [marker]: true }) })))
      expect(await db.orm.em.fork().findAll(Sample, { orderBy: { id: 1 } })).toMatchObject(rows)
    }
  })

  test('other spellings of a value are stored exactly, and are no change afterwards', async () => {
    const uuid = 'ABCDEF00-0000-4000-8000-000000000000'
    const sample = await save(
      new Sample({
        decimal: '-01.5e-2',
        decimalNumber: 0.1 + 0.2,
        bigint: 5,
        time: '09:30',
        uuid,
        datetime: '2024-01-01T01:00+01:00',
        short: '😀😀😀',
        json: { at: new Date(0) },
      }),
    )
    expect(await load(Sample, 1)).toMatchObject({
      decimal: '-0.01500',
      decimalNumber: 0.3,
      bigint: 5n,
      time: '09:30:00',
      uuid: uuid.toLowerCase(),
      datetime: new Date('2024-01-01'),
      short: '😀😀😀',
      json: { at: '1970-01-01T00:00:00.000Z' },
    })
    expect(await db.statementsOf(() => save(sample))).toEqual([])
  })

  test('edits in place are seen in dates, arrays, bytes and custom values', async () => {
    await save(
      new Sample({ datetime: new Date(0), texts: ['a'], blob: Buffer.from([1]), money: new Money(100), secret: 's' }),
    )
    expect(await db.statementsOf(() => db.run(() => em().findOne(Sample, 1)))).toEqual(['select'])
    await db.run(async () => {
      const sample = await em().findOneOrFail(Sample, { money: new Money(100) })
      sample.datetime.setTime(5)
      sample.texts.push('b')
      sample.blob[0] = 2
      sample.money.add(50)
    })
    expect((await load(Sample, 1)).toJSON()).toMatchObject({
      datetime: new Date(5),
      texts: ['a', 'b'],
      blob: Buffer.from([2]),
      money: 1.5,
      secret: 's',
    })
  })

  db.testIf('PostgreSQL SQL')('stored values that JavaScript cannot show are left alone by other changes', async () => {
    await db.query(
      `insert into sample (datetime, zoneless, json, double, decimal) values ('2024-01-01 00:00:00.123456Z', 'infinity', 'null', 'NaN', 'NaN')`,
    )
    await db.run(async () => void ((await em().findOneOrFail(Sample, 1)).text = 'changed'))
    expect(db.log.at(-1)).toContain('set "text" = $1 where')
  })

  test('a stored number that a JavaScript number cannot hold is an error, not a rounded value', async () => {
    await db.query('insert into sample (big_number) values (9007199254740993)')
    await expect(load(Sample, 1)).rejects.toThrow('Sample.bigNumber')
  })

  test('keys above 2^53 are exact, and of one type on every path', async () => {
    await db.query(
      db.per(`select setval('big_id_seq', 9007199254740992)`, {
        SQLite: "insert into sqlite_sequence values ('big', 9007199254740992)",
        MySQL: 'alter table big auto_increment = 9007199254740993',
      }),
    )
    const [first, second] = await save([new Big({}), new Big({})])
    expect([first.id, second.id]).toEqual([9007199254740993n, 9007199254740994n])
    await save(new Big({ id: first.id, note: 'first', $forUpdate: true }))
    const manager = db.orm.em.fork()
    expect(manager.getReference(Big, '9007199254740993')).toBe(await manager.findOne(Big, first.id))
    expect(JSON.stringify(await manager.findAll(Big, { orderBy: { id: 1 } }))).toBe(
      '[{"id":"9007199254740993","note":"first"},{"id":"9007199254740994","note":null}]',
    )
  })

  test('keys that the database makes up reach the right entities', async () => {
    const given = '00000000-0000-4000-8000-000000000000'
    const tokens = await save(Array.from({ length: 200 }, (_, n) => new Token({ n })))
    tokens.push(...(await save([new Token({ n: 200 }), new Token({ id: given, n: 201 }), new Token({ n: 202 })])))
    expect(await db.query('select id, n from token order by n')).toEqual(tokens.map(({ id, n }) => ({ id, n })))
  })

  test('what is written east of UTC is read the same west of it, and the parsers of pg are untouched', async () => {
    const zone = process.env.TZ
    onTestFinished(() => (zone === undefined ? delete process.env.TZ : (process.env.TZ = zone)))
    const values = {
      date: '2024-01-01',
      datetime: new Date('1880-01-01T00:30:00Z'),
      zoneless: new Date('2024-01-01T00:30:00Z'),
    }
    const inZone = (name, work) =>
      db.run(async () => {
        process.env.TZ = name
        if (db.has('PostgreSQL SQL')) await em().execute(`set local time zone '${name}'`)
        return work()
      })
    await inZone('Asia/Tokyo', () => $state(new Sample(values)))
    expect(await inZone('America/Los_Angeles', () => em().findOneOrFail(Sample, values))).toMatchObject(values)
    expect(await db.rows('sample', 'date')).toEqual([{ date: '2024-01-01' }])
    expect(pg.types.getTypeParser(1082)('2024-01-01')).toBeInstanceOf(Date)
  })

  describe('a timestamp version', () => {
    const setVersion = micros =>
      db.query(
        `update page set saved_at = ${db.per(`'2024-01-01 00:00:00.${micros}Z'`, { SQLite: 1704067200000 + micros / 1000, MySQL: `'2024-01-01 00:00:00.${micros}'` })}`,
      )

    test('moves on with every update, however quick', async () => {
      const page = await save(new Page({ body: '0' }))
      const times = [page.savedAt.getTime()]
      for (let round = 1; round <= 10; round++)
        times.push((await save(Object.assign(page, { body: `${round}` }))).savedAt.getTime())
      expect(new Set(times).size).toBe(11)
      expect((await load(Page, 1)).savedAt).toEqual(page.savedAt)
    })

    test.each(['123000', '123456'])('tells apart values that differ only in microseconds (from .%s)', async micros => {
      await save(new Page({ body: 'a' }))
      await setVersion(micros)
      const page = Object.assign(await load(Page, 1), { body: 'b' })
      await setVersion('123457')
      await expect(save(page)).rejects.toMatchObject({ code: 'OPTIMISTIC_LOCK' })
      await setVersion(micros)
      expect((await save(page)).savedAt.getFullYear()).toBeGreaterThan(2024)
    })

    test('can be given as a Date, which has no microseconds', async () => {
      await save(new Page({ body: 'a' }))
      await setVersion('123456')
      const edit = () => new Page({ id: 1, body: 'b', savedAt: new Date('2024-01-01T00:00:00.123Z'), $forUpdate: true })
      await save(edit())
      await expect(save(edit())).rejects.toMatchObject({ code: 'OPTIMISTIC_LOCK' })
    })
  })
})
