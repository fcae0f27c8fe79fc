import { randomUUID } from 'node:crypto'
import fc from 'fast-check'
import { Migration, Migrator } from 'settle-orm/migrations'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { folderWith } from '../../support/folder.ts'
import { entitiesOf, ROWS, schema, valuesOf } from './random-schemas.ts'

const settings = { seed: Number(process.env.SEED ?? 5), numRuns: Number(process.env.RUNS ?? 12), endOnFailure: true }

onEachDatabase({ entities: [] }, db => {
  async function versions(first, second) {
    await db.wipe()
    const migrations = { path: folderWith() }
    const open = async (tables, before) => {
      const entities = entitiesOf(tables, before)
      return {
        entities,
        orm: await db.reopen({ entities: entities.filter(Boolean), extensions: [Migrator], migrations }),
      }
    }
    return [await open(first), await open(second, first)]
  }

  async function migrate(statements) {
    class Step extends Migration {
      up() {
        for (const sql of statements) this.addSql(sql)
      }
    }
    const migrationsList = [{ name: randomUUID(), class: Step }]
    await (await db.reopen({ extensions: [Migrator], migrations: { migrationsList } })).migrator.up()
  }

  async function fill({ orm, entities }, tables) {
    for (const [at, table] of tables.entries()) {
      if (!table) continue
      const rows = ROWS.map(row => ({ ...valuesOf(row, table), ...(table.link && { link: row }) }))
      await db.withoutForeignKeys(orm, em => em.insertMany(entities[at], rows))
    }
    for (const [at, table] of tables.entries())
      if (table?.pairs !== undefined) await orm.em.transactional(em => em.getReference(entities[at], 1).pairs.add(2))
  }

  async function expectIntact({ orm, entities }, first, second) {
    expect(await orm.schema.diff({ dropTables: true })).toEqual({ statements: [], losses: [], leftAlone: [] })
    for (const [at, table] of first.entries()) {
      if (!table || !second[at]) continue
      const rows = await orm.em.fork().findAll(entities[at], { orderBy: { id: 'asc' } })
      expect(rows).toMatchObject(ROWS.map(row => valuesOf(row, table, second[at])))
      if (table.link && second[at].link) expect(rows.map(row => row.link.id)).toEqual(ROWS)
      if (table.pairs !== undefined && second[at].pairs !== undefined && second[first[table.pairs] ? table.pairs : 0])
        expect(await rows[0].pairs.loadCount()).toBe(1)
    }
  }

  test('an update from any schema to any other keeps the rows, and leaves nothing to do', () =>
    fc.assert(
      fc.asyncProperty(schema, schema, async (first, second) => {
        const [before, after] = await versions(first, second)
        await before.orm.schema.create()
        await fill(before, first)
        await after.orm.schema.update({ allowDataLoss: true, dropTables: true })
        await expectIntact(after, first, second)
      }),
      settings,
    ))

  test('so does a migration that is made from the snapshot, and its down', () =>
    fc.assert(
      fc.asyncProperty(schema, schema, async (first, second) => {
        // A column that the way back adds again has no values.
        const optional = (part, other) =>
          part && { ...part, nullable: part.nullable || !other, index: other && part.index }
        first = first.map((table, at) => {
          if (!table || !second[at]) return table
          const columns = Object.entries(table.columns).map(([name, each]) => [
            name,
            optional(each, second[at].columns[name]),
          ])
          return {
            ...table,
            columns: Object.fromEntries(columns),
            link:
              first[table.link?.target] && !second[table.link.target]
                ? undefined
                : optional(table.link, second[at].link),
          }
        })
        const [before, after] = await versions(first, second)
        const diffs = []
        for (const { orm } of [before, after]) diffs.push((await orm.migrator.create({ allowDataLoss: true })).diff)
        await migrate(diffs[0].up)
        await fill(before, first)
        await migrate(diffs[1].up)
        await expectIntact(after, first, second)
        expect(await after.orm.migrator.checkSchema()).toBe(false)
        await migrate(diffs[1].down)
        await expectIntact(before, first, second)
      }),
      settings,
    ))
})
