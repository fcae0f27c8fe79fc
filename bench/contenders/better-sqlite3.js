// Hand-written SQL: prepared statements, run for each row in one transaction.
import Sqlite from 'better-sqlite3'

const INSERT = 'insert into item (sku, name, quantity, active, created_at) values (?, ?, ?, ?, ?)'

const valuesOf = row => [row.sku, row.name, row.quantity, Number(row.active), row.createdAt.getTime()]
const itemOf = ([id, sku, name, quantity, active, time]) => ({
  id,
  sku,
  name,
  quantity,
  active: active === 1,
  createdAt: new Date(time),
})

export function open(url) {
  const db = new Sqlite(url.slice('sqlite://'.length))
  db.exec('pragma foreign_keys = on; pragma synchronous = off')
  const [load, loadAll] = [' where id = ?', ''].map(where => db.prepare(`select * from item${where}`).raw())
  const count = db.prepare('update item set quantity = ? where id = ?')
  const update = db.prepare('update item set name = ?, quantity = ? where id = ?')
  const insert = db.prepare(INSERT)
  const upsert =
    db.prepare(`${INSERT} on conflict (sku) do update set name = excluded.name, quantity = excluded.quantity,
    active = excluded.active, created_at = excluded.created_at returning id`)
  const insertCrate = db.prepare('insert into crate (label, packed_at) values (?, ?)')
  const insertPart = db.prepare('insert into part (crate_id, name, weight) values (?, ?, ?)')
  const loadCrates = db.prepare('select * from crate order by id').raw()
  const loadParts = db
    .prepare('select * from part where crate_id in (select value from json_each(?)) order by id')
    .raw()

  return {
    loadAndChange: id => count.run(itemOf(load.get(id)).quantity + 1, id),
    insert: db.transaction(rows => rows.map(row => ({ id: insert.run(valuesOf(row)).lastInsertRowid }))),
    update: db.transaction(changes => changes.forEach(({ id, name, quantity }) => update.run(name, quantity, id))),
    upsert: db.transaction(rows => rows.map(row => upsert.get(valuesOf(row)))),
    loadAllAndChange: db.transaction(isChosen => {
      for (const item of loadAll.all().map(itemOf)) if (isChosen(item)) count.run(item.quantity + 1, item.id)
    }),
    saveCrates: db.transaction(crates => {
      for (const crate of crates) {
        crate.id = insertCrate.run(crate.label, crate.packedAt.getTime()).lastInsertRowid
        for (const part of crate.parts) part.id = insertPart.run(crate.id, part.name, part.weight).lastInsertRowid
      }
      return crates
    }),
    loadCrates() {
      const crates = loadCrates.all().map(([id, label, time]) => ({ id, label, packedAt: new Date(time), parts: [] }))
      const byId = new Map(crates.map(crate => [crate.id, crate.parts]))
      for (const [id, crateId, name, weight] of loadParts.all(JSON.stringify([...byId.keys()])))
        byId.get(crateId).push({ id, name, weight })
      return crates
    },
    close: () => db.close(),
  }
}
