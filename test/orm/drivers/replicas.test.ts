import { em, lifecycle, Orm } from 'settle-orm'
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { startPostgres } from '../../../scripts/postgres.js'
import { Account } from '../../support/entities.ts'
import { warnings } from '../../support/observe.ts'

describe('on a streaming replica that has fallen behind', () => {
  let primary, replica, direct

  async function open(options) {
    const orm = await Orm.init({
      entities: [Account],
      clientUrl: primary.url,
      replicas: [{ port: replica.port }],
      ...options,
    })
    onTestFinished(() => orm.close())
    return orm
  }
  const [FRESH, STALE] = [2, 1]
  const read = async (manager, options) => (await manager.findOneOrFail(Account, 1, options)).balance

  beforeAll(async () => {
    primary = await startPostgres({ fsync: 'off' })
    replica = await primary.addReplica()
    direct = await Promise.all([primary, replica].map(({ url }) => Orm.init({ entities: [Account], clientUrl: url })))
    await direct[0].schema.create()
  })
  afterAll(async () => {
    await Promise.all(direct.map(orm => orm.close()))
    primary.stop()
  })
  beforeEach(async () => {
    const [writer, reader] = direct.map(orm => orm.em)
    await reader.execute('select pg_wal_replay_resume()')
    await writer.execute(`delete from account; insert into account (id, balance) values (1, ${STALE})`)
    const { lsn } = await writer.execute('select pg_current_wal_lsn() as lsn', [], 'get')
    const until = sql =>
      vi.waitFor(async () => expect(await reader.execute(`select ${sql} as it`)).toEqual([{ it: true }]), 20_000)
    await until(`pg_last_wal_replay_lsn() >= '${lsn}'`)
    await reader.execute('select pg_wal_replay_pause()')
    await until("pg_get_wal_replay_pause_state() = 'paused'")
    await writer.nativeUpdate(Account, 1, { balance: FRESH })
  })

  test('reads outside a transaction go to it, unless they choose otherwise', async () => {
    const [orm, reluctant] = [await open(), await open({ preferReadReplicas: false })]
    expect([
      await read(orm.em.fork()),
      await orm.em.count(Account, { balance: FRESH }),
      (await orm.em.fork().createQueryBuilder(Account).execute('get')).balance,
      await read(reluctant.em.fork(), { connectionType: 'read' }),
    ]).toEqual([STALE, 0, STALE, STALE])
    expect([
      await read(orm.em.fork(), { connectionType: 'write' }),
      await orm.em.transactional(read),
      (await orm.em.execute('select balance from account', [], 'get')).balance,
      await read(reluctant.em.fork()),
    ]).toEqual(Array(4).fill(FRESH))
  })

  test('a lifecycle that may write never saves over stale data, and one that only reads uses it', async () => {
    const orm = await open()
    await lifecycle(orm, async () => void ((await em().findOneOrFail(Account, 1)).balance += 10))
    expect([
      await lifecycle(orm, () => read(em())),
      await lifecycle(orm, () => read(em().fork())),
      await lifecycle(orm, () => read(em()), { readOnly: true }),
      await lifecycle(orm, () => read(em()), { readOnly: true, isolationLevel: 'repeatable read' }),
    ]).toEqual([FRESH + 10, FRESH + 10, STALE, STALE])
  })

  test('a manager that has written reads its own writes', async () => {
    const manager = (await open()).em.fork()
    await manager.nativeUpdate(Account, 1, { balance: 5 })
    expect(await read(manager)).toBe(5)
  })

  test('a transaction reads again what its manager had from it', async () => {
    const manager = (await open()).em.fork()
    expect([await read(manager), await manager.transactional(read)]).toEqual([STALE, FRESH])
  })

  test('when it dies, reads go to the primary, and when it is back, to it again', async () => {
    const [orm, warned] = [await open(), warnings()]
    expect(await read(orm.em.fork())).toBe(STALE)
    replica.halt()
    expect(await Promise.all([read(orm.em.fork()), lifecycle(orm, () => read(em()), { readOnly: true })])).toEqual([
      FRESH,
      FRESH,
    ])
    await vi.waitFor(() => expect(warned).toEqual([expect.stringContaining('A replica has failed')]))
    replica.start()
    const isReplica = () => orm.em.fork().createQueryBuilder(Account).where('pg_is_in_recovery()').getCount()
    await vi.waitFor(async () => expect(await isReplica()).toBe(1), { timeout: 20_000, interval: 250 })
  })
})
