import { discard, em, lifecycle, Orm } from 'settle-orm'
import { changes$, watch, whenListening } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { observe } from '../support/observe.ts'
import { startProcess } from '../support/processes.ts'
import { Ticket } from '../support/ticket.js'

const POLL = { timeout: 10_000 }
const texts = tickets => tickets.map(ticket => ticket.text).join()

onPostgres({ entities: [Ticket], notify: true }, db => {
  const save = (...data) => db.save(() => data.map(each => new Ticket(each)))
  async function listener(options) {
    const orm = await db.another(options)
    const seen = observe(changes$(orm))
    await whenListening(orm)
    return { orm, seen }
  }

  test('two processes hear each commit of either, once', async () => {
    const peer = await startProcess('test/reactive/peer.js', { DATABASE_URL: db.options.clientUrl })
    const [changes, results] = [observe(changes$(db.orm)), observe(watch(db.orm, Ticket), texts)]
    await whenListening(db.orm)
    await expect.poll(() => [peer.messages, results], POLL).toEqual([['sees 0'], ['']])

    await save({ text: 'mine' })
    await expect.poll(() => [peer.messages.at(-1), results.at(-1)], POLL).toEqual(['sees 1', 'mine'])
    peer.send({ id: 1, text: 'theirs', $forUpdate: true })
    await expect
      .poll(() => [results, peer.messages], POLL)
      .toEqual([
        ['', 'mine', 'theirs'],
        ['sees 0', 'insert 1 4', 'sees 1', 'update 1 6', 'sees 1'],
      ])
    const [before, after] = ['mine', 'theirs'].map(text => ({ id: 1, text, score: null }))
    expect(changes).toEqual([
      { type: 'insert', entity: 'Ticket', key: 1, after: before },
      { type: 'update', entity: 'Ticket', key: 1, before, after },
    ])
  })

  test('the notification is a part of the transaction, so a rollback sends none', async () => {
    const { seen } = await listener()
    await db.run(async () => (await em().insert(Ticket, { text: 'undone' }), discard()))
    expect(await db.statementsOf(() => save({ text: 'kept' }))).toEqual(['begin', 'insert', 'select', 'commit'])
    await expect.poll(() => seen.map(change => change.after.text), POLL).toEqual(['kept'])
  })

  test('rows far past the limit of a payload arrive whole, from racing writers', async () => {
    const { seen } = await listener()
    const batch = mark => [
      { text: mark.repeat(50_000), score: -Infinity },
      ...Array.from({ length: 500 }, (_, n) => ({ text: `${mark} "\\ ${n}`, score: n })),
    ]
    const saved = (await Promise.all(['a', '🫖', 'é'].map(mark => save(...batch(mark))))).flat()
    const byId = (a, b) => a.id - b.id
    await expect.poll(() => seen.length, POLL).toBe(1503)
    expect(seen.map(change => change.after).sort(byId)).toEqual(saved.map(ticket => ({ ...ticket })).sort(byId))
  })

  test('after a lost connection it listens again, and live queries catch up', async () => {
    const { orm, seen } = await listener()
    const results = observe(watch(orm, Ticket), texts)
    await expect.poll(() => results, POLL).toEqual([''])

    // This writer tells nobody, so only the reconnection can bring its row.
    const silent = await db.another({ notify: false })
    await lifecycle(silent, () => div()(new Ticket({ text: 'missed' })))
    await silent.em.execute(
      'select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
    )
    await expect.poll(() => results, POLL).toEqual(['', 'missed'])
    await save({ text: 'heard' })
    await expect.poll(() => [results.at(-1), seen.length], POLL).toEqual(['missed,heard', 1])
  })

  test('native writes and SQL reach live queries elsewhere, and another channel hears nothing', async () => {
    const [{ orm }, apart] = [await listener(), await listener({ notify: { channel: 'Apart' } })]
    const results = observe(watch(orm, Ticket), texts)
    await db.query("insert into ticket (text) values ('by SQL')")
    await expect.poll(() => results.at(-1), POLL).toBe('by SQL')
    await db.orm.em.nativeUpdate(Ticket, {}, { text: 'native' })
    await expect.poll(() => results.at(-1), POLL).toBe('native')
    expect(apart.seen).toEqual([])
  })
})

test('PGlite refuses it by name', async () => {
  await expect(Orm.init({ entities: [], clientUrl: 'pglite://memory', notify: true })).rejects.toThrow('"notify"')
})
