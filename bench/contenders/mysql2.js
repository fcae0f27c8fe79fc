// Hand-written SQL: prepared statements for single rows, and one statement for each batch.
import mysql from 'mysql2/promise'

const INSERT = 'insert into item (sku, name, quantity, active, created_at) values ?'

const valuesOf = row => [row.sku, row.name, row.quantity, row.active, row.createdAt]

export function open(url, poolSize) {
  const pool = mysql.createPool({ uri: url.replace('mariadb', 'mysql'), connectionLimit: poolSize, timezone: 'Z' })
  const query = async (sql, value, client = pool) => (await client.query(sql, [value]))[0]
  const execute = async (sql, ...values) => (await pool.execute(sql, values))[0]

  return {
    async loadAndChange(id) {
      const [row] = await execute('select * from item where id = ?', id)
      await execute('update item set quantity = ? where id = ?', row.quantity + 1, id)
    },

    insert: rows => query(`${INSERT} returning id`, rows.map(valuesOf)),

    update: changes =>
      execute(
        `update json_table(?, '$[*]' columns (id int path '$.id', name varchar(255) path '$.name', quantity int path '$.quantity')) d
          straight_join item on item.id = d.id set item.name = d.name, item.quantity = d.quantity`,
        JSON.stringify(changes),
      ),

    upsert: rows =>
      query(
        `${INSERT} on duplicate key update name = values(name), quantity = values(quantity), active = values(active),
          created_at = values(created_at) returning id`,
        rows.map(valuesOf),
      ),

    async loadAllAndChange(isChosen) {
      const chosen = (await execute('select * from item')).filter(isChosen)
      await execute(
        `update json_table(?, '$[*]' columns (id int path '$[0]', quantity int path '$[1]')) d
          straight_join item on item.id = d.id set item.quantity = d.quantity`,
        JSON.stringify(chosen.map(row => [row.id, row.quantity + 1])),
      )
    },

    async saveCrates(crates) {
      const client = await pool.getConnection()
      const insert = async (into, rows, values) => {
        for (const [at, { id }] of (await query(`insert into ${into} values ? returning id`, values, client)).entries())
          rows[at].id = id
      }
      await client.beginTransaction()
      await insert(
        'crate (label, packed_at)',
        crates,
        crates.map(crate => [crate.label, crate.packedAt]),
      )
      await insert(
        'part (crate_id, name, weight)',
        crates.flatMap(crate => crate.parts),
        crates.flatMap(crate => crate.parts.map(part => [crate.id, part.name, part.weight])),
      )
      await client.commit()
      client.release()
      return crates
    },

    async loadCrates() {
      const crates = await execute('select * from crate order by id')
      const byId = new Map(crates.map(crate => [crate.id, (crate.parts = [])]))
      for (const part of await query('select * from part where crate_id in (?) order by id', [...byId.keys()]))
        byId.get(part.crate_id).push(part)
      return crates
    },

    close: () => pool.end(),
  }
}
