// What each contender is asked to do, and what must be stored afterwards.
import { isDeepStrictEqual } from 'node:util'

export const TABLES = `create table item (
  id serial primary key, sku varchar(255) not null unique, name varchar(255) not null,
  quantity int not null, active boolean not null, created_at timestamptz not null);
  create table crate (id serial primary key, label varchar(255) not null, packed_at timestamptz not null);
  create table part (
    id serial primary key, crate_id int not null references crate, name varchar(255) not null, weight int not null);
  create index on part (crate_id)`

export const CONCURRENCY = 8

const range = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index)
const item = n => ({
  sku: `sku-${n}`,
  name: `Item ${n}`,
  quantity: n % 100,
  active: n % 2 === 0,
  createdAt: new Date(1.7e12 + n * 1000),
})
const items = count => range(count).map(item)

const crates = () =>
  range(1000).map(n => ({
    label: `Crate ${n}`,
    packedAt: new Date(1.7e12 + n * 1000),
    parts: range(10).map(weight => ({ name: `Part ${n}`, weight })),
  }))

/** Fills the table with the same rows as `items`. */
const seedItems = count => `insert into item (sku, name, quantity, active, created_at)
  select 'sku-' || n, 'Item ' || n, n % 100, n % 2 = 0, to_timestamp(1.7e9 + n) from generate_series(1, ${count}) n;
  analyze item`

// Empty tables are not analysed: the server would then check each foreign key by a scan, which would dwarf all else.
const SEED_CRATES = `insert into crate (label, packed_at) select 'Crate ' || n, to_timestamp(1.7e9 + n) from generate_series(1, 1000) n;
  insert into part (crate_id, name, weight) select id, 'Part ' || id, w from crate, generate_series(1, 10) w order by id, w;
  analyze crate, part`

const upserted = n => ({ ...item(n), name: `Upserted ${n}`, quantity: 7 })

/** The stored items must be `expected`. Keys that a contender returns must be those of the rows with the input's skus. */
const itemsAre = (expected, input) => async (db, keys) => {
  const { rows } = await db.query(
    'select id, sku, name, quantity, active, created_at as "createdAt" from item order by length(sku), sku',
  )
  const idsBySku = new Map(rows.map(row => [row.sku, row.id]))
  for (const row of rows) delete row.id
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
  const { rows } = await db.query(`select c.id, label, packed_at as "packedAt", json_agg(p order by weight) as parts
    from crate c join part p on crate_id = c.id group by c.id order by packed_at`)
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
    seed: seedItems(0),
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
    seed: seedItems(0),
    input: crates,
    run: (contender, rows) => contender.saveCrates(rows),
    report: contentsOf,
    verify: cratesAreStored,
  },
  {
    name: 'load 1,000 parents with 10 children each',
    seed: SEED_CRATES,
    input() {},
    run: contender => contender.loadCrates(),
    report: contentsOf,
    verify: cratesAreStored,
  },
]
