import { once } from 'node:events'
import { inspect } from 'node:util'
import { defineConfig, Orm, PGliteDriver, ValidationError } from 'settle-orm'
import { expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { failure } from '../support/timing.ts'

test.each([
  [{}, 'No database is named'],
  [{ clientUrl: undefined, driver: PGliteDriver }, 'No database is named'],
  [{ clientUrl: 'oracle://me:hunter2@localhost/db' }, 'starts with one of postgres://'],
  [{ clientUrl: 'postgres://me:hunter2@localhost:port/db' }, 'a valid URL'],
  [{ clientUrl: 'postgres://me:hunter2@localhost' }, 'names a database'],
  [{ clientUrl: 'postgres://localhost/db?schema=shop' }, '"schema"'],
  [{ clientUrl: 'postgres://localhost/db', driver: PGliteDriver }, '"driver"'],
  [{ clientUrl: 'pglite://' }, 'pglite://memory'],
  [{ clientUrl: 'pglite://memory', host: 'localhost' }, '"host"'],
  [{ dbName: 'db', forceUndefined: true }, 'does not support the option "forceUndefined"'],
  [{ dbName: 'db', pool: { size: 2 } }, '"size"'],
  [{ dbName: 'db', pool: { max: 0 } }, '"max"'],
  [{ dbName: 'db', debug: ['discovery'] }, '"debug"'],
  [{ dbName: 'db', entities: undefined }, '"entities"'],
])('init refuses %j, and shows no password', async (options, message) => {
  const error = await failure(Orm.init(defineConfig({ entities, ...options })))
  expect(error).toBeInstanceOf(ValidationError)
  expect(error.message).toContain(message)
  expect(inspect(error)).not.toContain('hunter2')
})

onPostgres({ entities }, db => {
  test('debug logs statements, with their values only if asked to', async () => {
    const logOf = async debug => {
      const log = []
      await (await db.another({ debug, logger: line => log.push(line) })).em.count(User, { name: 'Ann' })
      return log.map(line => line.replace(/\d+ ms/, 'N ms'))
    }
    const sql = '[query] select count(*) from "user" as t where t."name" = $1'
    expect(await logOf(true)).toEqual([`${sql} -- [ 'Ann' ] [took N ms, 1 result]`])
    expect(await logOf(['query'])).toEqual([`${sql} [took N ms, 1 result]`])
    expect(await logOf(undefined)).toEqual([])
  })

  test('a logger that throws does not fail a write', async () => {
    const orm = await db.another({ debug: true, logger: () => JSON.parse('') })
    await Promise.all([
      orm.em
        .fork()
        .persist(new User({ name: 'Ann' }))
        .flush(),
      once(process, 'warning'),
    ])
    expect(await db.column('user', 'name')).toEqual(['Ann'])
  })

  test('allowGlobalContext lets orm.em keep entities, until the schema is cleared', async () => {
    const { em, schema } = await db.another({ allowGlobalContext: true })
    const user = em.create(User, { name: 'Ann' })
    await em.flush()
    expect(await em.findOne(User, 1)).toBe(user)
    await schema.clear()
    expect(await em.findOne(User, 1)).toBeNull()
  })
})
