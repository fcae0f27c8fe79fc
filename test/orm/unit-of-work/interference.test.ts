// Flushes that something gets in the way of: the caller's own code while they run, or a trigger.
import { DeadlockException, defineEntity, em, NotFoundError, p, raw } from 'settle-orm'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

const Knot = defineEntity({
  name: 'Knot',
  softDelete: true,
  properties: {
    id: p.integer().primary(),
    name: p.string().unique(),
    turns: p.integer().defaultRaw('3'),
    version: p.integer().version(),
    deletedAt: p.datetime().nullable(),
    next: () => p.manyToOne(Knot).nullable(),
  },
}).class
const Rope = defineEntity({ name: 'Rope', properties: { id: p.integer().primary(), length: p.integer() } }).class

onEachDatabase({ entities: [Knot, Rope] }, db => {
  async function during(entity, interfere) {
    const manager = db.orm.em.fork()
    const flush = manager.persist(entity).flush()
    interfere(entity)
    await flush
    return manager
  }

  async function trigger(event, body) {
    await db.query(`create or replace function meddle() returns trigger language plpgsql as $$ begin ${body}; end $$;
      create trigger meddle before ${event} on knot for each row execute function meddle()`)
    onTestFinished(() => db.query('drop trigger meddle on knot'))
  }

  test('a value that is set while the flush runs stays for the next, unless it is the key or the version', async () => {
    const knot = new Knot({ name: 'reef' })
    await (await during(knot, () => Object.assign(knot, { id: 9, version: 9, turns: 9 }))).flush()
    expect([knot.id, knot.version, await db.lines('select id, version, turns from knot')]).toEqual([1, 2, ['1 2 9']])
  })

  test('an entity that is frozen while the flush runs is stored once, and gets nothing back', async () => {
    const knot = new Knot({ name: 'reef' })
    await during(knot, Object.freeze)
    expect([knot.id, await db.column('knot', 'name')]).toEqual([undefined, ['reef']])
  })

  test('SQL for a row that is missing is not taken for its value', async () => {
    const rope = await db.save(() => new Rope({ id: 1, length: raw('1 + 1'), $forUpdate: true }), {
      missingRows: 'ignore',
    })
    await db.query('insert into rope values (1, 5)')
    await db.run(() => em().refresh(rope))
    expect([rope.length, await db.column('rope', 'length')]).toEqual([5, [5]])
  })

  db.testIf('PostgreSQL SQL')('a cycle whose last link is not stored fails as a whole', async () => {
    await trigger('update', 'return null')
    const loop = () => {
      const knot = new Knot({ name: 'loop', $forUpsert: true })
      return (knot.next = knot)
    }
    await expect(db.save(loop)).rejects.toThrow(NotFoundError)
    expect(await db.rows('knot')).toEqual([])
  })

  db.testIf('PostgreSQL SQL')('upserts that keep deadlocking are sent 12 times, and then fail', async () => {
    await trigger('insert', 'raise deadlock_detected')
    await expect(db.save(() => ['a', 'b'].map(name => new Knot({ name, $forUpsert: true })))).rejects.toThrow(
      DeadlockException,
    )
    expect(db.log.filter(line => line.includes('insert into'))).toHaveLength(12)
  })
})
