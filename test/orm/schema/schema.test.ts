import { TableExistsException } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Tag, User } from '../../support/entities.ts'

onEachDatabase({ entities: [Tag, User] }, db => {
  const tables = async () =>
    (await db.query(`select tablename from pg_tables where schemaname = 'public' order by 1`)).map(row => row.tablename)
  const addUser = () => db.orm.em.transactional(em => em.create(User, { name: 'Ann' }))

  test('clear and refresh empty the tables and restart their keys', async () => {
    for (const reset of ['clear', 'refresh']) {
      await addUser()
      await db.orm.schema[reset]()
      expect((await addUser()).id).toBe(1)
    }
  })

  test('create is all or nothing, and no call touches a table that is not ours', async () => {
    await db.query(`create table theirs (code text references tag); insert into theirs values (null)`)
    await expect(db.orm.schema.clear()).rejects.toThrow('foreign key')
    await db.orm.schema.drop()
    expect([await tables(), await db.rows('theirs')]).toEqual([['theirs'], [{ code: null }]])

    await db.query('create table "user" ()')
    await expect(db.orm.schema.create()).rejects.toThrow(TableExistsException)
    expect(await tables()).toEqual(['theirs', 'user'])
    await db.orm.schema.refresh()
    expect(await tables()).toEqual(['tag', 'theirs', 'user'])
  })
})
