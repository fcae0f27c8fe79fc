import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { discard, em, lifecycle, NotFoundError, onPersist, onRollback } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onPostgres } from '../support/database.ts'
import { Account, entities, User } from '../support/entities.ts'
import { nested } from '../support/odd.ts'
import { startProxy } from '../support/proxy.ts'
import { failure, signal, sleep } from '../support/timing.ts'

const $state = div()
const fail = () => Promise.reject(new Error('failed'))

onPostgres({ entities, seed: 'insert into account (balance) values (1)' }, db => {
  const balances = () => db.column('account', 'balance')

  test.each([
    ['signal', () => db.run(() => {}, { signal: {} })],
    ['containers', () => db.run(() => {}, { containers: [1] })],
    ['hook', () => db.run(() => onPersist('later'))],
    ['signal', () => db.run(() => db.run(() => {}, { signal: new AbortController().signal }))],
    ['schema', () => db.run(() => db.run(() => {}, { schema: 'other' }))],
  ])('a wrong %s is refused by name (%#)', async (name, work) => {
    await expect(work()).rejects.toThrow(`"${name}" must be`)
  })

  test('an inner lifecycle adds its containers, and makes a missing row an error again', async () => {
    const boxes = value => (value instanceof WeakRef ? [value.deref()] : undefined)
    const account = new Account({ balance: 2 })
    await db.run(() => db.run(() => $state(new WeakRef(account)), { containers: [boxes] }))
    const update = () => db.save(() => new User({ id: 9, name: 'x', $forUpdate: true }), { missingRows: 'error' })
    await expect(db.run(update, { missingRows: 'ignore' })).rejects.toThrow(NotFoundError)
    expect(await balances()).toEqual([1, 2])
  })

  test.each([
    ['an inner lifecycle', wait => db.run(wait)],
    ['a flush or a call of em().transactional', wait => em().transactional(wait)],
    ['.a.….a', wait => $state(nested(30, a => ({ a }), wait()))],
  ])('settleTimeout names %s', async (what, start) => {
    const mayEnd = signal()
    const error = await failure(
      db.run(() => void Promise.resolve(start(() => mayEnd)).catch(() => {}), { settleTimeout: 20 }),
    )
    mayEnd.fire()
    expect(error.message).toContain(what.replace('.…', '…'))
  })

  test('settleTimeout may be endless', async () => {
    await db.run(() => void $state(sleep(5).then(() => new Account({ balance: 2 }))), { settleTimeout: Infinity })
    expect(await balances()).toEqual([1, 2])
  })

  test('a Left fails it at once, and a Promise beside it that rejects later is not unhandled', async () => {
    const left = { _tag: 'Left', left: new Error('first') }
    await expect(db.run(() => void $state([sleep(5).then(fail), left]))).rejects.toThrow('first')
    await sleep(20)
  })

  test('so does a Left that a hook of the flush puts in state', async () => {
    const orm = await db.another({
      subscribers: [{ beforeCreate: () => void div()({ _tag: 'Left', left: new Error('late') }) }],
    })
    await expect(lifecycle(orm, () => $state(new Account({ balance: 2 })))).rejects.toThrow('late')
    expect(await balances()).toEqual([1])
  })

  test('after discard, the error of an onRollback hook is the outcome', async () => {
    await expect(db.run(() => (onRollback(fail), discard()))).rejects.toThrow('failed')
  })

  test('a lost race is retried even where the function has swallowed it', async () => {
    const versions = [7, 1]
    const work = () =>
      em()
        .persist(new Account({ id: 1, balance: 2, version: versions.shift(), $forUpdate: true }))
        .flush()
        .catch(() => em().clear())
    await db.run(work, { retry: 1 })
    expect(await balances()).toEqual([2])
  })

  test('the items of a page are found in state', async () => {
    const page = await db.orm.em.fork().findByCursor(Account, { first: 1 })
    page.items[0].balance = 2
    await db.save(() => page)
    expect(await balances()).toEqual([2])
  })

  test('diagnostics tell of an outcome that is not known', async () => {
    const outcomes = []
    const listener = ({ outcome }) => outcomes.push(outcome)
    subscribe('settle:lifecycle:end', listener)
    onTestFinished(() => unsubscribe('settle:lifecycle:end', listener))
    const orm = await db.another({
      clientUrl: await startProxy(db.options.clientUrl, { fromClient: chunk => chunk.includes('insert') && 'cut' }),
    })
    await failure(lifecycle(orm, () => $state(new User({ name: 'a' }))))
    expect(outcomes).toEqual(['unknown'])
  })

  test('close does not wait for the lifecycle that calls it', async () => {
    const orm = await db.another()
    await lifecycle(orm, () => orm.close())
    expect(await orm.isConnected()).toBe(false)
  })
})
