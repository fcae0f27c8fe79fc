// Hand-written SQL: prepared statements, one array for each column, and no transaction around a single write.
import pg from 'pg'

const COLUMNS = 'id, sku, name, quantity, active, created_at'
const INSERT = `insert into item (sku, name, quantity, active, created_at)
  select * from unnest($1::text[], $2::text[], $3::int[], $4::boolean[], $5::timestamptz[])`

const columnsOf = (rows, ...names) => names.map(name => rows.map(row => row[name]))
const newColumns = rows => [
  ...columnsOf(rows, 'sku', 'name', 'quantity', 'active'),
  rows.map(row => row.createdAt.toISOString()),
]

export function open(connectionString, poolSize) {
  const pool = new pg.Pool({ connectionString, max: poolSize, idleTimeoutMillis: 0 })
  const query = async (name, text, values) => (await pool.query({ name, text, values })).rows

  return {
    async loadAndChange(id) {
      const [row] = await query('load', `select ${COLUMNS} from item where id = $1`, [id])
      await query('change', 'update item set quantity = $1 where id = $2', [row.quantity + 1, id])
    },

    insert: rows => query('insert', `${INSERT} returning id`, newColumns(rows)),

    update: changes =>
      query(
        'update',
        `update item set name = d.name, quantity = d.quantity
          from unnest($1::int[], $2::text[], $3::int[]) as d(id, name, quantity) where item.id = d.id`,
        columnsOf(changes, 'id', 'name', 'quantity'),
      ),

    upsert: rows =>
      query(
        'upsert',
        `${INSERT} on conflict (sku) do update set name = excluded.name, quantity = excluded.quantity,
          active = excluded.active, created_at = excluded.created_at returning id`,
        newColumns(rows),
      ),

    async loadAllAndChange(isChosen) {
      const chosen = (await query('load all', `select ${COLUMNS} from item`)).filter(isChosen)
      await query(
        'change some',
        'update item set quantity = d.quantity from unnest($1::int[], $2::int[]) as d(id, quantity) where item.id = d.id',
        [chosen.map(row => row.id), chosen.map(row => row.quantity + 1)],
      )
    },

    async saveCrates(crates) {
      const client = await pool.connect()
      const insert = async (name, text, rows, values) => {
        for (const [at, { id }] of (await client.query({ name, text, values })).rows.entries()) rows[at].id = id
      }
      await client.query('begin')
      await insert(
        'insert crates',
        'insert into crate (label, packed_at) select * from unnest($1::text[], $2::timestamptz[]) returning id',
        crates,
        [...columnsOf(crates, 'label'), crates.map(crate => crate.packedAt.toISOString())],
      )
      const parts = crates.flatMap(crate => crate.parts)
      await insert(
        'insert parts',
        'insert into part (crate_id, name, weight) select * from unnest($1::int[], $2::text[], $3::int[]) returning id',
        parts,
        [crates.flatMap(crate => crate.parts.map(() => crate.id)), ...columnsOf(parts, 'name', 'weight')],
      )
      await client.query('commit')
      client.release()
      return crates
    },

    async loadCrates() {
      const crates = await query('load crates', 'select id, label, packed_at from crate order by id')
      const byId = new Map(crates.map(crate => [crate.id, (crate.parts = [])]))
      const parts = await query(
        'load parts',
        'select id, crate_id, name, weight from part where crate_id = any($1) order by id',
        [[...byId.keys()]],
      )
      for (const part of parts) byId.get(part.crate_id).push(part)
      return crates
    },

    close: () => pool.end(),
  }
}
