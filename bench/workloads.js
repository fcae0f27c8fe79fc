// What each contender is asked to do, and what must be stored afterwards.
import { isDeepStrictEqual } from 'node:util'

export const CONCURRENCY = 8

const range = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index)
const item = n => ({
  sku: `sku-${n}`,
  name: `Item ${n}`,
  quantity: n % 100,
  active: n % 2 === 0,
  createdAt: new Date(1.7e12 + n * 1000),
})
export const items = count => range(count).map(item)

const crates = () =>
  range(1000).map(n => ({
    label: `Crate ${n}`,
    packedAt: new Date(1.7e12 + n * 1000),
    parts: range(10).map(weight => ({ name: `Part ${n}`, weight })),
  }))

/** Empty tables are not analysed: the server would then check each foreign key by a scan, which would dwarf all else. */
async function fill(db, table, columns, rows) {
  const literal = value =>
    value instanceof Date ? db.instant(value) : typeof value === 'string' ? `'${value}'` : value
  await db.query(`insert into ${table} (${columns}) values ${rows.map(row => `(${row.map(literal)})`)}`)
  await db.query(db.analyse(table))
}

export const seedItems = count => db =>
  fill(db, 'item', 'sku, name, quantity, active, created_at', items(count).map(Object.values))

async function seedCrates(db) {
  await fill(
    db,
    'crate',
    'label, packed_at',
    crates().map(({ label, packedAt }) => [label, packedAt]),
  )
  await fill(
    db,
    'part',
    'crate_id, name, weight',
    crates().flatMap(({ parts }, at) => parts.map(part => [at + 1, part.name, part.weight])),
  )
}

const upserted = n => ({ ...item(n), name: `Upserted ${n}`, quantity: 7 })

/** The stored items must be `expected`. Keys that a contender returns must be those of the rows with the input's skus. */
const itemsAre = (expected, input) => async (db, keys) => {
  const stored = await db.query('select * from item order by length(sku), sku')
  const idsBySku = new Map(stored.map(row => [row.sku, row.id]))
  const rows = stored.map(({ sku, name, quantity, active, created_at: time }) => ({
    sku,
    name,
    quantity,
    active: Boolean(active),
    createdAt: new Date(time),
  }))
  return (
    isDeepStrictEqual(rows, expected()) &&
    (!keys ||
      isDeepStrictEqual(
        keys,
        input().map(row => idsBySku.get(row.sku)),
      ))
  )
}

const keysOf = rows => rows?.map(row => row.id)
const contentsOf = found =>
  found.map(({ id, label, parts }) => [id, label, [...parts].map(part => [part.id, part.weight])])

/** The stored crates must be `crates`, and what the contender holds must be what is stored. */
async function cratesAreStored(db, contents) {
  const parts = Map.groupBy(await db.query('select * from part order by weight'), part => part.crate_id)
  const rows = (await db.query('select * from crate order by packed_at')).map(row => ({
    ...row,
    packedAt: new Date(row.packed_at),
    parts: parts.get(row.id),
  }))
  const values = rows.map(({ label, packedAt, parts }) => ({
    label,
    packedAt,
    parts: parts.map(({ name, weight }) => ({ name, weight })),
  }))
  return isDeepStrictEqual(values, crates()) && isDeepStrictEqual(contents, contentsOf(rows))
}

const upsertInput = () => range(2000, 1001).map(upserted)

/** Only `run` is timed. `report` makes its result small enough to be sent to `verify`. */
export const workloads = [
  {
    name: 'load one row, change it (2,000 times, 8 at once)',
    seed: seedItems(2000),
    input: () => range(2000),
    async run(contender, ids) {
      const worker = async () => {
        while (ids.length > 0) await contender.loadAndChange(ids.pop())
      }
      await Promise.all(range(CONCURRENCY).map(worker))
    },
    verify: itemsAre(() => items(2000).map(row => ({ ...row, quantity: row.quantity + 1 }))),
  },
  {
    name: 'insert 10,000',
    input: () => items(10_000),
    run: (contender, rows) => contender.insert(rows),
    report: keysOf,
    verify: itemsAre(
      () => items(10_000),
      () => items(10_000),
    ),
  },
  {
    name: '$forUpdate 10,000',
    seed: seedItems(10_000),
    input: () => range(10_000).map(id => ({ id, name: `Renamed ${id}`, quantity: id })),
    run: (contender, changes) => contender.update(changes),
    verify: itemsAre(() => range(10_000).map(n => ({ ...item(n), name: `Renamed ${n}`, quantity: n }))),
  },
  {
    name: '$forUpsert 2,000 (half of them new)',
    seed: seedItems(2000),
    input: upsertInput,
    run: (contender, rows) => contender.upsert(rows),
    report: keysOf,
    verify: itemsAre(() => [...items(1000), ...range(2000, 1001).map(upserted)], upsertInput),
  },
  {
    name: 'load 10,000, change 1%',
    seed: seedItems(10_000),
    input: () => row => row.id % 100 === 0,
    run: (contender, isChosen) => contender.loadAllAndChange(isChosen),
    verify: itemsAre(() => range(10_000).map(n => ({ ...item(n), quantity: (n % 100) + (n % 100 === 0 ? 1 : 0) }))),
  },
  {
    name: 'save 1,000 parents with 10 children each',
    input: crates,
    run: (contender, rows) => contender.saveCrates(rows),
    report: contentsOf,
    verify: cratesAreStored,
  },
  {
    name: 'load 1,000 parents with 10 children each',
    seed: seedCrates,
    input() {},
    run: contender => contender.loadCrates(),
    report: contentsOf,
    verify: cratesAreStored,
  },
]
