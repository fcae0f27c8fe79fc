import { inspect } from 'node:util'
import {
  CommitUnknownError,
  ConnectionException,
  defineEntity,
  em,
  lifecycle,
  onPersist,
  onRollback,
  p,
} from 'settle-orm'
import { div } from 'ts-fp-di'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onPostgres } from '../../support/database.ts'
import { entities, User } from '../../support/entities.ts'
import { startProxy } from '../../support/proxy.ts'
import { failure, sleep } from '../../support/timing.ts'

const $state = div()
const user = name => new User({ name })

onPostgres({ entities }, db => {
  const names = () => db.column('user', 'name')
  const alone = options => db.another({ pool: { max: 1 }, ...options })
  const rename = (orm, name) => lifecycle(orm, async () => void ((await em().findOneOrFail(User, 1)).name = name))
  const prepared = async orm => (await orm.em.execute('select name from pg_prepared_statements')).length

  describe('a connection that the server ends', () => {
    const end = async manager => {
      const { pid } = await manager.execute('select pg_backend_pid() as pid', [], 'get')
      await db.query('select pg_terminate_backend(?, 5000)', [pid])
      await sleep(20)
    }

    test('while idle harms nothing', async () => {
      const orm = await alone()
      await end(orm.em)
      await lifecycle(orm, () => $state(user('next')))
      expect(await names()).toEqual(['next'])
    })

    test('in a transaction fails that lifecycle only', async () => {
      const orm = await alone()
      const work = () =>
        em()
          .persist(user('lost'))
          .flush()
          .then(() => end(em()))
      await expect(lifecycle(orm, work)).rejects.toThrow(ConnectionException)
      await lifecycle(orm, () => $state(user('next')))
      expect(await names()).toEqual(['next'])
    })
  })

  test.each([
    ['COMMIT', 'commit', 2],
    ['a write that commits by itself', 'insert into', 1],
  ])('a link that breaks during %s gives CommitUnknownError, with no hook and no retry', async (_, text, count) => {
    const clientUrl = await startProxy(db.options.clientUrl, { fromClient: chunk => chunk.includes(text) && 'cut' })
    const events = []
    const work = () => {
      events.push('run')
      onPersist(() => events.push('persisted'))
      onRollback(() => events.push('rolled back'))
      $state(Array.from({ length: count }, () => user('a')))
    }
    await expect(lifecycle(await alone({ clientUrl }), work, { retry: 3 })).rejects.toThrow(CommitUnknownError)
    expect(events).toEqual(['run'])
    await expect.poll(names).toHaveLength(count)
  })

  test('a failure to connect is typed, and shows no password', async () => {
    const clientUrl = Object.assign(new URL(db.options.clientUrl), {
      username: 'nobody_at_all',
      password: 'hunter2',
    }).href
    const orm = await alone({ clientUrl })
    const error = await failure(orm.connect())
    expect(error).toBeInstanceOf(ConnectionException)
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2')
    expect([await orm.isConnected(), await db.orm.isConnected()]).toEqual([false, true])
  })

  test('the parts of an address work in place of a URL, and afterCreate runs', async () => {
    const { hostname: host, port, username, password, pathname } = new URL(db.options.clientUrl)
    const afterCreate = (client, done) => client.query(`set application_name to 'prepared'`, done)
    const orm = await db.another({
      clientUrl: undefined,
      host,
      port: Number(port || 5432),
      user: username,
      password: () => decodeURIComponent(password),
      dbName: pathname.slice(1),
      pool: { afterCreate },
    })
    expect(await orm.em.execute('show application_name')).toEqual([{ application_name: 'prepared' }])
    await orm.close()
    await expect(orm.em.count(User)).rejects.toMatchObject({ code: 'ORM_CLOSED' })
  })

  test('other output formats of the server are set right', async () => {
    const Event = defineEntity({ name: 'Event', properties: { at: p.datetime().primary(), data: p.blob() } }).class
    const orm = await alone({
      entities: [Event],
      driverOptions: { options: '-c datestyle=German -c bytea_output=escape' },
    })
    await orm.schema.refresh()
    const event = await lifecycle(orm, () => $state(new Event({ at: new Date(5), data: Buffer.from('ab') })))
    expect(await orm.em.fork().findAll(Event)).toEqual([event])
  })

  test('a key that the database compares in its own way still finds its entity', async () => {
    await db.query('create extension if not exists citext')
    const Login = defineEntity({
      name: 'Login',
      properties: { id: p.integer().primary(), email: p.string().columnType('citext').unique() },
    }).class
    const orm = await alone({ entities: [Login] })
    await orm.schema.refresh()
    await orm.em.execute(`insert into login (email) values ('c@x'), ('a@x')`)
    const logins = await lifecycle(orm, () =>
      $state(['A@X', 'b@x', 'C@X'].map(email => new Login({ email, $forUpsert: true }))),
    )
    expect(logins.map(login => login.email)).toEqual(['a@x', 'b@x', 'c@x'])
  })

  describe('prepared statements', () => {
    test('are used for the hot statements, unless turned off', async () => {
      await db.run(() => $state(user('a')))
      const [on, off] = [await alone(), await alone({ preparedStatements: false })]
      for (const name of ['b', 'c']) for (const orm of [on, off]) await rename(orm, name + (orm === on))
      expect([await prepared(on), await prepared(off)]).toEqual([2, 0])
    })

    test('are bounded in number', async () => {
      const flags = Array.from({ length: 10 }, (_, n) => `f${n}`)
      const Flags = defineEntity({
        name: 'Flags',
        properties: {
          id: p.integer().primary(),
          ...Object.fromEntries(flags.map(name => [name, p.integer().nullable()])),
        },
      }).class
      const orm = await alone({ entities: [Flags] })
      await orm.schema.refresh()
      for (let shape = 0; shape < 600; shape++) {
        await lifecycle(orm, () =>
          $state(new Flags(Object.fromEntries(flags.filter((_, bit) => shape & (1 << bit)).map(name => [name, 1])))),
        )
      }
      expect([await prepared(orm), await orm.em.count(Flags)]).toEqual([500, 600])
    })

    test('survive a change of the schema, in the middle of a transaction too', async () => {
      const orm = await alone()
      await db.run(() => $state(user('a')))
      await rename(orm, 'b')
      await db.query('alter table "user" alter name type text, alter id type bigint, add extra int')
      onTestFinished(() => db.orm.schema.refresh())
      await lifecycle(orm, () =>
        em()
          .execute('select 1')
          .then(() => rename(orm, 'c')),
      )
      expect(await names()).toEqual(['c'])
    })

    test.each([
      ['outside a transaction', 1],
      ['at the start of one', 2],
    ])('fall back when the session has lost them, %s', async (_, count) => {
      const orm = await alone()
      const insert = () => lifecycle(orm, () => $state(Array.from({ length: count }, () => user('a'))))
      await insert()
      await orm.em.execute(`do $$ begin execute 'deallocate all'; end $$`)
      await insert()
      expect(await names()).toHaveLength(2 * count)
    })

    test('are not used behind a pooler, which greets with a process id of its own', async () => {
      const fromServer = chunk => {
        const at = chunk.indexOf(Buffer.from([75, 0, 0, 0, 12]))
        if (at >= 0) chunk.writeInt32BE(1, at + 5)
      }
      const orm = await alone({ clientUrl: await startProxy(db.options.clientUrl, { fromServer }) })
      await lifecycle(orm, () => $state(user('a')))
      await rename(orm, 'b')
      expect([await prepared(orm), await names()]).toEqual([0, ['b']])
    })
  })
})
