import { TableExistsException } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Tag, User } from '../../support/entities.ts'

onEachDatabase({ entities: [Tag, User] }, db => {
  const addUser = () => db.orm.em.transactional(em => em.create(User, { name: 'Ann' }))

  test('clear and refresh empty the tables and restart their keys', async () => {
    for (const reset of ['clear', 'refresh']) {
      await addUser()
      await db.orm.schema[reset]()
      expect((await addUser()).id).toBe(1)
    }
  })

  test('no call touches a table that is not ours', async () => {
    await db.query(
      `create table theirs (code varchar(255) references tag (code)); insert into tag values ('a', 'a'); insert into theirs values ('a')`,
    )
    await expect(db.orm.schema.clear()).rejects.toThrow(/foreign key/i)
    await db.orm.schema.drop()
    expect([await db.tables(), await db.rows('theirs')]).toEqual([['theirs'], [{ code: 'a' }]])
    await db.query('drop table theirs')
    await db.orm.schema.refresh()
  })

  db.testIf('transactional DDL')('create is all or nothing', async () => {
    await db.query('drop table tag')
    await expect(db.orm.schema.create()).rejects.toThrow(TableExistsException)
    expect(await db.tables()).toEqual(['user'])
    await db.orm.schema.refresh()
    expect(await db.tables()).toEqual(['tag', 'user'])
  })
})
