import Koa from 'koa'
import { em, ForeignKeyConstraintViolationException, onPersist, onRollback } from 'settle-orm'
import { settle } from 'settle-orm/koa'
import { changes$, watch } from 'settle-orm/rx'
import { rolledBack } from 'settle-orm/testing'
import { div } from 'ts-fp-di'
import { expect, onTestFinished, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { listen } from '../support/http.ts'
import { observe } from '../support/observe.ts'
import { failure, signal } from '../support/timing.ts'

const user = (name, email) => new User({ name, email })

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  test('a live query loses the rows that were undone', async () => {
    const seen = observe(watch(db.orm, User), users => users.length)
    await expect.poll(() => seen).toEqual([0])
    await rolledBack(db.orm, () => db.save(() => user('Ann')).then(() => expect.poll(() => seen).toEqual([0, 1])))
    await expect.poll(() => seen).toEqual([0, 1, 0])
  })

  test('lifecycles commit and fail, and hooks and subscribers run, and then all is undone', async () => {
    const seen = observe(changes$(db.orm), change => change.after.name)
    const result = await rolledBack(db.orm, async () => {
      await db.save(() => (onPersist(() => em().create(User, { name: 'by a hook' })), user('Ann', 'a')))
      await failure(db.save(() => (onRollback(() => seen.push('rolled back')), [user('half'), user('twin', 'a')])))
      await failure(db.query('select nonsense'))
      await db.orm.em.transactional(em => em.create(User, { name: 'Bo' }))
      return names()
    })
    expect([result, seen, await names()]).toEqual([
      ['Ann', 'by a hook', 'Bo'],
      ['Ann', 'by a hook', 'rolled back', 'Bo'],
      [],
    ])
  })

  test('a test that throws is undone too', async () => {
    await expect(rolledBack(db.orm, () => db.save(() => user('Ann')).then(() => JSON.parse('{')))).rejects.toThrow(
      SyntaxError,
    )
    expect(await names()).toEqual([])
  })

  test('concurrent lifecycles take turns, and one that fails takes no other along', async () => {
    const work = async name => {
      await em().persist(user(name)).flush()
      if (name === 'b') throw new Error('no')
    }
    const inside = await rolledBack(db.orm, () =>
      Promise.allSettled([...'abc'].map(name => db.run(() => work(name)))).then(names),
    )
    expect(inside).toEqual(['a', 'c'])
  })

  test('the requests to a server that was started before it are undone too', async () => {
    const app = new Koa().use(settle(db.orm)).use(ctx => void (ctx.body = div()(user('Ann'))))
    const { url } = await listen(app.callback())
    expect([await rolledBack(db.orm, () => fetch(url).then(names)), await names()]).toEqual([['Ann'], []])
  })

  db.testIf('PostgreSQL SQL')('a deferred constraint, and readOnly, are checked as they are outside', async () => {
    await db.query(
      'alter table "user" add constraint deferred foreign key (email) references tag deferrable initially deferred',
    )
    onTestFinished(() => db.query('alter table "user" drop constraint deferred'))
    await rolledBack(db.orm, async () => {
      await expect(db.save(() => user('Ann', 'no such tag'))).rejects.toThrow(ForeignKeyConstraintViolationException)
      await expect(db.run(() => em().execute('delete from tag'), { readOnly: true })).rejects.toThrow('read-only')
      await db.run(() => em().execute('select 1'), { readOnly: true })
      await db.save(() => user('Bo'), { isolationLevel: 'serializable' })
      expect(await names()).toEqual(['Bo'])
    })
  })

  test('it nests', async () => {
    const seen = await rolledBack(db.orm, async () => {
      await db.save(() => user('outer'))
      return [await rolledBack(db.orm, () => db.save(() => user('inner')).then(names)), await names()]
    })
    expect(seen).toEqual([['outer', 'inner'], ['outer']])
  })

  test('work that outlives it is refused, and is not stored', async () => {
    const over = signal()
    const [late] = await rolledBack(db.orm, () => [over.then(() => db.save(() => user('late')))])
    over.fire()
    expect([(await failure(late)).code, await names()]).toEqual(['SANDBOX', []])
  })
})
