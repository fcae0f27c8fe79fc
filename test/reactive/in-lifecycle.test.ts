import { from, lastValueFrom, map, Subject, toArray } from 'rxjs'
import { discard, UniqueConstraintViolationException } from 'settle-orm'
import { inLifecycle } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { entities, User } from '../support/entities.ts'
import { observe } from '../support/observe.ts'
import { barrier, sleep } from '../support/timing.ts'

const $user = div()
const save = name => $user(new User({ name, email: name }))

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')
  const run = (values, handler, options) =>
    lastValueFrom(
      from(values).pipe(
        inLifecycle(db.orm, handler, options),
        map(user => `${user.id} ${user.name}`),
        toArray(),
      ),
    )

  test('it handles values in order, and emits each result after its commit', async () => {
    expect(await run(['slow', 'a'], name => sleep(name.length * 5).then(() => save(name)))).toEqual(['1 slow', '2 a'])
  })

  test('with concurrency, that many run at once, each with its own state', async () => {
    const [together, counts] = [barrier(3), []]
    let running = 0
    const handler = async name => {
      save(name)
      counts.push(++running)
      await together()
      running--
      return $user()
    }
    const results = await run([...'abcdefg'], handler, { concurrency: 3 })
    expect([Math.max(...counts), results.sort()]).toEqual([3, await db.lines('select id, name from "user" order by 1')])
  })

  test('a failed commit ends the stream', async () => {
    await expect(run(['a', 'a', 'b'], save)).rejects.toThrow(UniqueConstraintViolationException)
    await sleep(20)
    expect(await names()).toEqual(['a'])
  })

  test('with onError it goes on, and nothing is emitted for what was not committed', async () => {
    const failed = []
    const handler = name => (name === 'skip' && discard(), save(name))
    const results = await run(['a', 'a', 'skip', 'b'], handler, { onError: (_, value) => failed.push(value) })
    expect([results, failed]).toEqual([['1 a', db.per('3 b', { SQLite: '2 b' })], ['a']])
  })

  test('a value is no part of the lifecycle that emitted it', async () => {
    const values = new Subject()
    const seen = observe(values.pipe(inLifecycle(db.orm, save)))
    await db.run(() => (discard(), values.next('a')))
    await expect.poll(() => seen[0]?.id).toBe(1)
  })
})
