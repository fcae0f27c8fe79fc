import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { em, lifecycle } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase, onPostgres } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { failure } from '../support/timing.ts'

function events(...channels) {
  const seen = []
  const listener = (event, channel) => seen.push({ channel, ...event })
  for (const channel of channels) subscribe(channel, listener)
  onTestFinished(() => channels.forEach(channel => unsubscribe(channel, listener)))
  return seen
}

const secret = () => new User({ name: 'secret', email: 'secret' })

onEachDatabase({ entities, debug: false }, db => {
  test('a lifecycle and its statements are published in order, with no bound value', async () => {
    const seen = events('settle:lifecycle:start', 'settle:query', 'settle:lifecycle:end')
    await db.save(() => (em().setLoggerContext({ request: 7 }), secret()))
    const [{ id }] = seen
    const milliseconds = expect.any(Number)
    expect(seen).toEqual([
      { channel: 'settle:lifecycle:start', id: expect.any(Number) },
      {
        channel: 'settle:query',
        sql: expect.stringMatching(/insert into .user./),
        milliseconds,
        rows: 1,
        context: { request: 7 },
      },
      { channel: 'settle:lifecycle:end', id, outcome: 'committed', milliseconds },
    ])

    await failure(db.save(secret))
    const error = {
      name: 'UniqueConstraintViolationException',
      code: db.per('23505', { SQLite: 'SQLITE_CONSTRAINT_UNIQUE', MySQL: 'ER_DUP_ENTRY' }),
    }
    expect([seen.at(-1), seen.findLast(event => event.sql?.startsWith('insert'))]).toMatchObject([
      { outcome: 'rolled back', error },
      { error },
    ])
    expect(JSON.stringify(seen)).not.toContain('secret')
  })
})

onPostgres({ entities }, db => {
  test('bound values are published when they are asked for', async () => {
    const orm = await db.another({ debug: ['query-params'] })
    const seen = events('settle:query')
    await lifecycle(orm, () => div()(secret()))
    expect(seen[0].params).toContain('secret')
  })

  test('only slow statements are in the slow-query log, without their values', async () => {
    const lines = []
    const orm = await db.another({ slowQueryThreshold: 500, logger: line => lines.push(line) })
    await orm.em.execute('select 1')
    await orm.em.execute('select pg_sleep(0.51), ?', ['secret'])
    expect(lines).toEqual([
      expect.stringMatching(/^\[slow-query\] select pg_sleep\(0.51\), \$1 \[took \d+ ms, 1 result\]$/),
    ])
  })
})
