// Drizzle as its manual shows it: its builder, prepared statements for the hot ones, and SQL for updates in bulk.
import { eq, relations, sql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { boolean, integer, pgTable, serial, timestamp, varchar } from 'drizzle-orm/pg-core'

const instant = name => timestamp(name, { withTimezone: true })
const item = pgTable('item', {
  id: serial().primaryKey(),
  sku: varchar(),
  name: varchar(),
  quantity: integer(),
  active: boolean(),
  createdAt: instant('created_at'),
})
const crate = pgTable('crate', { id: serial().primaryKey(), label: varchar(), packedAt: instant('packed_at') })
const part = pgTable('part', {
  id: serial().primaryKey(),
  crateId: integer('crate_id'),
  name: varchar(),
  weight: integer(),
})
const schema = {
  crate,
  part,
  ofCrate: relations(crate, ({ many }) => ({ parts: many(part) })),
  ofPart: relations(part, ({ one }) => ({ crate: one(crate, { fields: [part.crateId], references: [crate.id] }) })),
}

export function open(connectionString, max) {
  const db = drizzle({ connection: { connectionString, max, idleTimeoutMillis: 0 }, schema })
  const byId = eq(item.id, sql.placeholder('id'))
  const load = db.select().from(item).where(byId).prepare('load')
  const change = db
    .update(item)
    .set({ quantity: sql.placeholder('quantity') })
    .where(byId)
    .prepare('change')
  const values = tuples => sql`(values ${sql.join(tuples, sql`, `)})`

  return {
    async loadAndChange(id) {
      const [row] = await load.execute({ id })
      await change.execute({ id, quantity: row.quantity + 1 })
    },
    insert: rows => db.insert(item).values(rows).returning({ id: item.id }),
    update: changes =>
      db
        .update(item)
        .set({ name: sql`d.name`, quantity: sql`d.quantity` })
        .from(
          sql`${values(changes.map(row => sql`(${row.id}::int, ${row.name}, ${row.quantity}::int)`))} as d(id, name, quantity)`,
        )
        .where(eq(item.id, sql`d.id`)),
    upsert: rows =>
      db
        .insert(item)
        .values(rows)
        .onConflictDoUpdate({
          target: item.sku,
          set: {
            name: sql`excluded.name`,
            quantity: sql`excluded.quantity`,
            active: sql`excluded.active`,
            createdAt: sql`excluded.created_at`,
          },
        })
        .returning({ id: item.id }),
    async loadAllAndChange(isChosen) {
      const chosen = (await db.select().from(item)).filter(isChosen)
      await db
        .update(item)
        .set({ quantity: sql`d.quantity` })
        .from(sql`${values(chosen.map(row => sql`(${row.id}::int, ${row.quantity + 1}::int)`))} as d(id, quantity)`)
        .where(eq(item.id, sql`d.id`))
    },
    saveCrates: crates =>
      db.transaction(async tx => {
        const insert = async (table, rows) => {
          for (const [at, { id }] of (await tx.insert(table).values(rows).returning({ id: table.id })).entries())
            rows[at].id = id
        }
        await insert(crate, crates)
        await insert(
          part,
          crates.flatMap(({ id, parts }) => parts.map(each => Object.assign(each, { crateId: id }))),
        )
        return crates
      }),
    loadCrates: () => db.query.crate.findMany({ orderBy: crate.id, with: { parts: { orderBy: part.id } } }),
    close: () => db.$client.end(),
  }
}
