import { discard, em, lifecycle, onPersist, patch } from 'settle-orm'
import { OutboxMessage, publish, relay, unpark } from 'settle-orm/outbox'
import { changes$ } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { observe } from '../support/observe.ts'
import { startProcess } from '../support/processes.ts'
import { Ticket } from '../support/ticket.js'
import { failure, signal, sleep } from '../support/timing.ts'

const entities = [Ticket, OutboxMessage]
const POLL = { timeout: 20_000, interval: 10 }
const numbers = count => Array.from({ length: count }, (_, n) => n)

function started(orm, handler, options) {
  const running = relay(orm, handler, { pollInterval: 10, onError() {}, ...options })
  onTestFinished(() => running.stop())
  return running
}

onEachDatabase({ entities }, db => {
  const stored = () => db.rows('settle_outbox', 'id::int, topic, payload')
  const send = (...payloads) => db.run(() => payloads.forEach(payload => publish('t', payload)))

  test("a message in a fork's transaction stands and falls with that, and not with the lifecycle", async () => {
    const inFork = (topic, end) => db.orm.em.fork().transactional(() => (publish(topic), end()))
    await db.run(() => failure(inFork('failed', () => Promise.reject(new Error()))))
    await db.run(() => inFork('committed', discard))
    expect(await db.column('settle_outbox', 'topic')).toEqual(['committed'])
  })

  test('an entity in a payload gives way to the copy that is saved for it, and one that is not saved is refused', async () => {
    await db.save(() => {
      const ticket = new Ticket({ text: 'first' })
      publish('t', [{ ticket }])
      return patch(ticket, { text: 'second' })
    })
    await expect(db.run(() => publish('t', new Ticket({ text: 'lost' })))).rejects.toThrow('not being saved')
    expect(await db.column('settle_outbox', 'payload')).toEqual([[{ ticket: { id: 1, text: 'second' } }]])
  })

  test('a message is stored with the lifecycle, and its entities have their keys', async () => {
    const seen = observe(changes$(db.orm), change => change.entity)
    await db.run(() => {
      const [ticket, list] = [div()(new Ticket({ text: 'a' })), [1]]
      publish('entity', { ticket, list })
      publish('function', () => ticket.id)
      publish('empty')
      list.push(2)
    })
    expect(await stored()).toEqual([
      { id: 1, topic: 'entity', payload: { ticket: { id: 1, text: 'a' }, list: [1] } },
      { id: 2, topic: 'function', payload: 1 },
      { id: 3, topic: 'empty', payload: null },
    ])
    expect(seen).toEqual(['Ticket'])
  })

  test('nothing is stored for work that is not committed, and a bad message fails its lifecycle', async () => {
    await db.run(() => (publish('discarded'), discard()))
    await failure(db.save(() => (publish('failed'), new Ticket({}))))
    await failure(db.save(() => (publish('not JSON', 1n), new Ticket({ text: 'a' }))))
    await db.run(async () => {
      await failure(em().transactional(() => (publish('savepoint undone'), JSON.parse('{'))))
      await em().transactional(() => publish('savepoint kept'))
    })
    expect([(await stored()).map(row => row.topic), await db.rows('ticket')]).toEqual([['savepoint kept'], []])
  })

  test('publish is refused where it could be lost', async () => {
    expect(() => publish('t')).toThrow('outside any lifecycle')
    await expect(db.run(() => onPersist(() => publish('t')))).rejects.toThrow('In onPersist')
    await expect(db.run(() => publish('t'), { readOnly: true })).rejects.toThrow('readOnly')
    await expect(db.run(() => publish(undefined))).rejects.toThrow('topic')
    expect(await stored()).toEqual([])
  })

  test('a relay delivers in order, is woken by a commit, and saves what its handler leaves in state', async () => {
    await send('a', 'b')
    started(db.orm, ({ payload }) => div()(new Ticket({ text: payload })), { pollInterval: 60_000 })
    await expect.poll(() => db.column('ticket', 'text'), POLL).toEqual(['a', 'b'])
    await send('c')
    await expect.poll(() => db.column('ticket', 'text'), POLL).toEqual(['a', 'b', 'c'])
    expect(await stored()).toEqual([])
  })

  test('a message that keeps failing is put off, then parked, and holds no other up', async () => {
    const [pauses, delivered] = [[], []]
    let isBroken = true
    const handler = ({ payload }) => {
      div()(new Ticket({ text: payload }))
      if (payload === 'bad' && isBroken) throw new Error('no\0 way')
      delivered.push(payload)
    }
    await send('bad', 'good')
    started(db.orm, handler, { maxAttempts: 3, backoff: attempts => (pauses.push(attempts), 5) })
    const parked = () => db.lines('select attempts, last_error from settle_outbox where parked_at is not null')
    await expect.poll(parked, POLL).toEqual(['3 no way'])
    expect([pauses, delivered, await db.column('ticket', 'text')]).toEqual([[1, 2], ['good'], ['good']])

    isBroken = false
    expect([await unpark(db.orm, { topic: 'other' }), await unpark(db.orm, '1')]).toEqual([0, 1])
    await expect.poll(() => db.column('ticket', 'text'), POLL).toEqual(['good', 'bad'])
  })

  test('a failed message waits for its backoff', async () => {
    await send('a')
    const attempts = []
    started(db.orm, message => (attempts.push(message.attempts), JSON.parse('{')), { backoff: () => 60_000 })
    const isPutOff = () => db.orm.em.count(OutboxMessage, { availableAt: { $gt: new Date(Date.now() + 50_000) } })
    await expect.poll(isPutOff, POLL).toBe(1)
    await sleep(40)
    expect(attempts).toEqual([1])
  })

  test('a relay takes only its topics', async () => {
    await db.run(() => ['mail', 'sms', 'mail'].forEach(topic => publish(topic)))
    started(db.orm, () => {}, { topics: ['mail'] })
    await expect.poll(stored, POLL).toEqual([{ id: 2, topic: 'sms', payload: null }])
  })

  test('stop waits for the message in hand, and takes no other', async () => {
    await send('a', 'b')
    const [taken, done] = [signal(), signal()]
    const running = started(db.orm, () => (taken.fire(), done))
    await taken
    const stopped = running.stop()
    expect(await Promise.race([stopped, sleep(20, 'waiting')])).toBe('waiting')
    done.fire()
    await stopped
    expect(await db.lines('select payload, attempts from settle_outbox')).toEqual(['b 0'])
  })

  test('the table keeps its stored format', async () => {
    const [table] = (await db.orm.schema.getCreateSchemaSQL())
      .split('\n')
      .filter(sql => /table .settle_outbox. \(/.test(sql))
    expect(
      [...table.matchAll(/(?: \(|, )[`"](\w+)[`"] (\w+)/g)].map(([, name, type]) => `${name} ${type}`).join(', '),
    ).toBe(
      db.per(
        'id bigserial, topic varchar, payload jsonb, created_at timestamptz, attempts int, available_at timestamptz, parked_at timestamptz, last_error text',
        {
          SQLite:
            'id integer, topic text, payload json, created_at datetime, attempts integer, available_at datetime, parked_at datetime, last_error text',
          MySQL:
            'id bigint, topic varchar, payload json, created_at datetime, attempts int, available_at datetime, parked_at datetime, last_error text',
        },
      ),
    )
  })
})

onEachDatabase({ entities, needs: 'several connections' }, db => {
  const send = payloads => db.run(() => payloads.forEach(payload => publish('t', payload)))
  const waiting = () => db.orm.em.count(OutboxMessage)

  test('several relays share the work, and deliver nothing twice', async () => {
    await send(numbers(200))
    const shares = [[], [], []]
    for (const share of shares)
      started(await db.another(), ({ payload }) => sleep(2, share.push(payload)), { concurrency: 2 })
    await expect.poll(waiting, POLL).toBe(0)
    expect([shares.flat().sort((a, b) => a - b), shares.every(share => share.length > 0)]).toEqual([numbers(200), true])
  })

  test('a slow handler keeps its message past the lease', async () => {
    await send(['slow'])
    const attempts = []
    started(db.orm, message => sleep(1500, attempts.push(message.attempts)), { lease: 900, concurrency: 2 })
    await expect.poll(waiting, POLL).toBe(0)
    expect(attempts).toEqual([1])
  })

  test('a relay whose message was taken by another saves nothing', async () => {
    await send(['a'])
    const errors = []
    const handler = async () => {
      div()(new Ticket({ text: 'late' }))
      await db.query('update settle_outbox set attempts = attempts + 1')
    }
    started(db.orm, handler, { onError: error => errors.push(error.code) })
    await expect.poll(() => errors, POLL).toEqual(['LEASE_LOST'])
    expect([await waiting(), await db.rows('ticket')]).toEqual([1, []])
  })

  db.testIf('notifications')('with notify, a commit in another process wakes a relay', async () => {
    const [sender, receiver] = [await db.another({ notify: true }), await db.another({ notify: true })]
    const delivered = []
    started(receiver, ({ payload }) => delivered.push(payload), { pollInterval: 60_000 })
    for (const payload of [1, 2]) {
      await lifecycle(sender, () => publish('t', payload))
      await expect.poll(() => delivered.at(-1), POLL).toBe(payload)
    }
  })

  test('relays that are killed again and again lose nothing', async () => {
    await send(numbers(400))
    const delivered = []
    const start = () => startProcess('test/reactive/relay.js', { DATABASE_URL: db.options.clientUrl })
    const killEach = async counts => {
      for (const count of counts) {
        const victim = await start()
        await expect.poll(() => victim.messages.length, POLL).toBeGreaterThan(count)
        await victim.kill()
        delivered.push(...victim.messages)
      }
    }
    await Promise.all([killEach([0, 7, 2, 11]), killEach([5, 1, 13, 3])])
    const last = await start()
    await expect.poll(waiting, POLL).toBe(0)
    await expect.poll(() => new Set([...delivered, ...last.messages]).size).toBe(400)
    expect(delivered.length + last.messages.length).toBeGreaterThan(400)
    expect((await db.column('ticket', 'score')).sort((a, b) => a - b)).toEqual(numbers(400))
  })
})
