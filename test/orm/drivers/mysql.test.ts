import { inspect } from 'node:util'
import { ConnectionException, em, lifecycle, UniqueConstraintViolationException } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account, entities, Tag, User } from '../../support/entities.ts'
import { failure } from '../../support/timing.ts'

onEachDatabase({ entities, needs: 'MySQL SQL' }, db => {
  const withSql = sql =>
    db.another({ pool: { afterCreate: (client, done) => client.query(sql, error => done(error)) } })
  const users = () => db.lines('select id, name, email from user order by id')

  test('generated keys are right with a step above 1, among given keys, and under racing inserts', async () => {
    const orm = await withSql('set auto_increment_increment = 7, auto_increment_offset = 3')
    const batch = n =>
      Array.from(
        { length: 1200 },
        (_, at) => new User({ name: `${n}.${at}`, id: at === 5 ? 100_000 * n + 1 : undefined }),
      )
    const saved = (await Promise.all([1, 2, 3].map(n => lifecycle(orm, () => div()(batch(n)))))).flat()
    expect(saved.map(({ id, name }) => ({ id, name })).sort((a, b) => a.id - b.id)).toEqual(
      await db.rows('user', 'id, name'),
    )
  })

  test('an upsert does not overwrite a row that has another of its unique values', async () => {
    await db.save(() => new User({ name: 'Ann', email: 'a' }))
    for (const company of [[], new User({ id: 8, name: 'Cy', email: 'c', $forUpsert: true })]) {
      const upsert = () => [new User({ id: 7, name: 'Bo', email: 'a', $forUpsert: true }), company]
      await expect(db.save(upsert)).rejects.toThrow(UniqueConstraintViolationException)
    }
    expect(await users()).toEqual(['1 Ann a'])
  })

  test('an update that changes no value has not missed its row', async () => {
    await db.save(() => [new User({ name: 'Ann' }), new User({ name: 'Ann' })])
    for (const ids of [[1], [1, 2]]) await db.save(() => ids.map(id => new User({ id, name: 'Ann', $forUpdate: true })))
    expect(await db.orm.em.nativeUpdate(User, {}, { name: 'Ann' })).toBe(2)
  })

  test('a key that the collation takes for a stored one reaches that row', async () => {
    await db.save(() => ['a', 'b'].map(code => new Tag({ code, label: 'old' })))
    await db.save(() => ['A', 'B', 'C'].map(code => new Tag({ code, label: code, $forUpsert: true })))
    expect(await db.lines('select * from tag order by 1')).toEqual(['a A', 'b B', 'C C'])
  })

  test.each([
    'select 1; /* now */ create table half (id int)',
    'check table tag',
    '# now\ntruncate tag',
    '/*!50000 drop table tag */',
  ])('%j, which would commit a half-done lifecycle, is refused', async sql => {
    const work = async () => {
      await em().insert(Account, { balance: 1 })
      await em().execute(sql)
    }
    expect([(await failure(db.run(work))).code, await db.rows('account')]).toEqual(['UNSUPPORTED_FEATURE', []])
  })

  test('SQL that commits unforeseen stops the lifecycle there, and says so', async () => {
    const work = async () => {
      await em().insert(Account, { balance: 1 })
      await em().execute("execute immediate 'check table tag'")
      await em().insert(Account, { balance: 2 })
    }
    await expect(db.run(work)).rejects.toThrow('may be committed')
    expect(await db.column('account', 'balance')).toEqual([1])
  })

  test('keys that a trigger makes are right, or refused', async () => {
    await db.query('create trigger own_keys before insert on account for each row set new.id = 100 - new.balance * 7')
    onTestFinished(() => db.query('drop trigger own_keys'))
    const saved = db.save(() => [1, 2].map(balance => new Account({ balance })))
    if (db.options.clientUrl.startsWith('mariadb')) expect(await saved).toMatchObject([{ id: 93 }, { id: 86 }])
    else expect([(await failure(saved)).code, await db.rows('account')]).toEqual(['UNSUPPORTED_FEATURE', []])
  })

  test('a batch may be larger than a packet, and one value that is gets a clear error', async () => {
    const [{ size }] = await db.query('select @@max_allowed_packet as size')
    const large = (count, length) =>
      Array.from({ length: count }, () => new User({ name: 'n', settings: 'x'.repeat(length) }))
    await db.save(() => large(20, size / 16))
    await expect(db.save(() => large(1, size))).rejects.toThrow('max_allowed_packet')
    expect(await db.orm.em.count(User)).toBe(20)
  })

  test("raw SQL cuts nothing, and Settle's own needs no ANSI mode", async () => {
    const orm = await db.another({ pool: { afterCreate: undefined } })
    await expect(orm.em.execute('insert into tag values (?, ?)', ['a', 'x'.repeat(300)])).rejects.toThrow('too long')
    expect((await orm.em.fork().upsert(User, { email: 'a', name: 'Ann' })).id).toBe(1)
  })

  test('a session that the server ends fails only the lifecycle that had it', async () => {
    const orm = await db.another({ pool: { max: 1 } })
    const work = async () => {
      await em().insert(Account, { balance: 1 })
      const { id } = await em().execute('select connection_id() as id', [], 'get')
      await db.query(`kill ${id}`)
      await em().insert(Account, { balance: 2 })
    }
    await expect(lifecycle(orm, work)).rejects.toThrow(ConnectionException)
    await lifecycle(orm, () => div()(new Account({ balance: 3 })))
    expect(await db.column('account', 'balance')).toEqual([3])
  })

  test('a failure to connect is typed, and shows no password', async () => {
    const error = await failure((await db.another({ user: 'nobody', password: 'hunter2' })).connect())
    expect([error.constructor, inspect(error, { depth: 9 }).includes('hunter2')]).toEqual([ConnectionException, false])
  })
})
