// What each contender is asked to do, and what must be stored afterwards.

export const TABLE = `create table item (
  id serial primary key, sku varchar(255) not null unique, name varchar(255) not null,
  quantity int not null, active boolean not null, created_at timestamptz not null)`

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

/** Fills the table with the same rows as `items`. */
export const SEED = `insert into item (sku, name, quantity, active, created_at)
  select 'sku-' || n, 'Item ' || n, n % 100, n % 2 = 0, to_timestamp(1.7e9 + n) from generate_series(1, $1) n`

const upserted = n => ({ ...item(n), name: `Upserted ${n}`, quantity: 7 })

/** `run` is timed, and `input` is not. If it returns keys, they must be those of the rows with the input's skus. */
export const workloads = [
  {
    name: 'load one row, change it (2,000 times, 8 at once)',
    seeded: 2000,
    input: () => range(2000),
    async run(contender, ids) {
      const worker = async () => {
        while (ids.length > 0) await contender.loadAndChange(ids.pop())
      }
      await Promise.all(range(CONCURRENCY).map(worker))
    },
    expected: () => items(2000).map(row => ({ ...row, quantity: row.quantity + 1 })),
  },
  {
    name: 'insert 10,000',
    seeded: 0,
    input: () => items(10_000),
    run: (contender, rows) => contender.insert(rows),
    returnsKeys: true,
    expected: () => items(10_000),
  },
  {
    name: '$forUpdate 10,000',
    seeded: 10_000,
    input: () => range(10_000).map(id => ({ id, name: `Renamed ${id}`, quantity: id })),
    run: (contender, changes) => contender.update(changes),
    expected: () => range(10_000).map(n => ({ ...item(n), name: `Renamed ${n}`, quantity: n })),
  },
  {
    name: '$forUpsert 2,000 (half of them new)',
    seeded: 2000,
    input: () => range(2000, 1001).map(upserted),
    run: (contender, rows) => contender.upsert(rows),
    returnsKeys: true,
    expected: () => [...items(1000), ...range(2000, 1001).map(upserted)],
  },
  {
    name: 'load 10,000, change 1%',
    seeded: 10_000,
    input: () => row => row.id % 100 === 0,
    run: (contender, isChosen) => contender.loadAllAndChange(isChosen),
    expected: () => range(10_000).map(n => ({ ...item(n), quantity: (n % 100) + (n % 100 === 0 ? 1 : 0) })),
  },
]
