import { em, lifecycle, onPersist, StatementTimeoutException } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, test, vi } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { Account } from '../../support/entities.ts'
import { failure, signal } from '../../support/timing.ts'

const add = balance => em().insert(Account, { balance })

onEachDatabase({ entities: [Account], needs: 'several connections' }, db => {
  const FOREVER = db.per('select pg_sleep(600)', { MySQL: 'select id from account where sleep(600)' })
  const sleepers = async () =>
    (
      await db.query(
        db.per("select 1 from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()", {
          MySQL: "select 1 from information_schema.processlist where state = 'User sleep' and db = database()",
        }),
      )
    ).length
  const balances = () => db.column('account', 'balance')

  test('statementTimeout stops a statement on the server, and the work after it is unharmed', async () => {
    const orm = await db.another({ statementTimeout: 500, pool: { max: 1 } })
    const error = await failure(lifecycle(orm, () => add(1).then(() => em().execute(FOREVER))))
    expect([error.constructor, error.code, await sleepers()]).toEqual([
      StatementTimeoutException,
      'STATEMENT_TIMEOUT',
      0,
    ])
    await lifecycle(orm, () => add(2))
    expect(await balances()).toEqual([2])
  })

  test('a single write that runs out of time while it waits for a lock is not stored later', async () => {
    await db.run(() => add(1))
    const orm = await db.another({ statementTimeout: 300 })
    await db.orm.em.transactional(async holder => {
      await holder.nativeUpdate(Account, 1, { balance: 2 })
      await expect(lifecycle(orm, () => div()(new Account({ id: 1, balance: 3, $forUpdate: true })))).rejects.toThrow(
        StatementTimeoutException,
      )
    })
    expect(await balances()).toEqual([2])
  })

  test('a signal cancels the running query, and nothing is written', async () => {
    const controller = new AbortController()
    const running = failure(db.run(() => add(1).then(() => em().execute(FOREVER)), { signal: controller.signal }))
    await vi.waitFor(async () => expect(await sleepers()).toBe(1), 10_000)
    controller.abort(new Error('enough'))
    expect([(await running).message, await sleepers(), await balances()]).toEqual(['enough', 0, []])
  })

  test('waiting for the pool ends with its timeout, or with a signal', async () => {
    const orm = await db.another({ pool: { max: 1, acquireTimeoutMillis: 1000 } })
    const [taken, mayEnd] = [signal(), signal()]
    const holder = lifecycle(orm, () => add(1).then(() => (taken.fire(), mayEnd)))
    await taken
    const waiting = [{}, { signal: AbortSignal.timeout(10) }].map(options =>
      failure(lifecycle(orm, () => add(2), options)),
    )
    expect(await Promise.all(waiting)).toMatchObject([{ code: 'POOL_TIMEOUT' }, { name: 'TimeoutError' }])
    mayEnd.fire()
    await holder
    await lifecycle(orm, () => add(3))
    expect(await balances()).toEqual([1, 3])
  })

  test('close lets running lifecycles finish, with their hooks, and refuses new ones', async () => {
    const [orm, mayGoOn] = [await db.another(), signal()]
    const running = lifecycle(orm, async () => {
      await mayGoOn
      await lifecycle(orm, () => add(1), { independent: true })
      div()(new Account({ balance: 2 }))
      onPersist(() => add(3))
    })
    const closed = orm.close()
    await expect(lifecycle(orm, () => add(9))).rejects.toMatchObject({ code: 'ORM_CLOSED' })
    mayGoOn.fire()
    await Promise.all([running, closed])
    expect([await balances(), await orm.isConnected()]).toEqual([[1, 2, 3], false])
  })

  test('close(true) does not wait for a lifecycle, which then fails', async () => {
    const [orm, mayGoOn] = [await db.another(), signal()]
    const running = failure(lifecycle(orm, () => mayGoOn.then(() => add(1))))
    await orm.close(true)
    mayGoOn.fire()
    expect([(await running).code, await balances()]).toEqual(['ORM_CLOSED', []])
  })
})

onEachDatabase({ entities: [Account] }, db => {
  test('a signal rules out the commit until that is sent, and means nothing afterwards', async () => {
    const run = work => {
      const controller = new AbortController()
      return db.run(() => work(() => controller.abort()), { signal: controller.signal })
    }
    await expect(db.run(() => add(0), { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' })
    await expect(run(abort => add(1).then(abort))).rejects.toMatchObject({ name: 'AbortError' })
    await run(abort => (div()(new Account({ balance: 2 })), onPersist(() => (abort(), add(3)))))
    expect(await db.column('account', 'balance')).toEqual([2, 3])
  })
})
