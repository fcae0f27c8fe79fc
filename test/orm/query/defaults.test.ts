import { defineEntity, em, MetadataError, Orm, p } from 'settle-orm'
import { watch } from 'settle-orm/rx'
import { firstValueFrom } from 'rxjs'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

const id = p.integer().primary()
const List = defineEntity({ name: 'List', properties: { id, tasks: () => p.oneToMany(Task).mappedBy('list') } })
const Task = defineEntity({
  name: 'Task',
  orderBy: { weight: 'desc' },
  filters: { light: { cond: { weight: { $lt: 100 } }, default: true } },
  properties: { id, list: () => p.manyToOne(List), weight: p.integer(), colour: p.string() },
})
const seed =
  "insert into list values (1); insert into task values (1, 1, 20, 'red'), (2, 1, 10, 'blue'), (3, 1, 30, 'red')"
const findOneOrFailHandler = (name, where) => new RangeError(`${name} ${where}`)
const ids = tasks => [...tasks].map(task => task.id).join()

test('an order of an entity that names no property fails at init', async () => {
  const Wrong = defineEntity({ name: 'Wrong', orderBy: { age: 'asc' }, properties: { id } })
  const init = Orm.init({ entities: [Wrong], dbName: 'unused' })
  await expect(init).rejects.toThrow(MetadataError)
  await expect(init).rejects.toThrow(/Wrong.*age/)
})

onEachDatabase({ entities: [List, Task], seed, findOneOrFailHandler }, db => {
  test('the order of an entity holds on every way of finding it, after that of the query', async () => {
    const fork = () => db.orm.em.fork()
    const streamed = []
    for await (const task of fork().stream(Task, { chunkSize: 2 })) streamed.push(task)
    const page = await fork().findByCursor(Task, { first: 2, orderBy: [] })
    const ways = [
      await fork().findAll(Task),
      streamed,
      [...page, ...(await fork().findByCursor(Task, { after: page }))],
      (await fork().findOne(List, 1, { populate: ['tasks'] })).tasks,
      await (await fork().findOne(List, 1)).tasks.matching({}),
      await firstValueFrom(watch(db.orm, Task, {})),
    ]
    expect(ways.map(ids)).toEqual(ways.map(() => '3,1,2'))
    expect(ids(await fork().findAll(Task, { orderBy: { colour: 'asc' } }))).toBe('2,3,1')
    expect((await fork().findOne(Task, { colour: 'red' })).id).toBe(3)
  })

  test('findOneOrFail throws what the configuration makes, unless the call has its own', async () => {
    const manager = db.orm.em.fork()
    await expect(manager.findOneOrFail(Task, 9)).rejects.toThrow(new RangeError('Task 9'))
    await expect(manager.findOneOrFail(Task, 9, { failHandler: () => new TypeError() })).rejects.toThrow(TypeError)
  })

  test('disableIdentityMap gives other objects, reads in the transaction, and saves only what is put in state', async () => {
    const apart = { disableIdentityMap: true }
    await db.save(async () => {
      const own = await em().findOne(Task, 1)
      await em().nativeUpdate(Task, 1, { weight: 21 })
      const [one, two] = await em().findAll(Task, { ...apart, orderBy: { id: 'asc' } })
      expect([one === own, one.weight, (await em().findOneOrFail(Task, 2, apart)) === two]).toEqual([false, 21, false])
      one.colour = two.colour = 'green'
      return two
    })
    expect(await db.column('task', 'colour')).toEqual(['red', 'green', 'red'])
    expect(ids(await db.orm.em.findByCursor(Task, apart))).toBe('3,1,2')
    await expect(db.orm.em.fork().findAll(Task, { disableIdentityMap: 1 })).rejects.toThrow('disableIdentityMap')
  })

  test('untracked entities that were read with a filter off can be changed and removed', async () => {
    await db.query('update task set weight = 100')
    await db.save(async () => {
      em().remove(await em().findOne(Task, 1, { filters: false, disableIdentityMap: true }))
      const streamed = []
      for await (const task of em().stream(Task, { where: { id: 2 }, filters: false })) streamed.push(task)
      return Object.assign(streamed[0], { colour: 'green' })
    })
    expect(await db.column('task', 'colour')).toEqual(['green', 'red'])
  })

  test('findAndCount past the identity map flushes for neither of its statements', () =>
    db.run(async () => {
      em().create(Task, { id: 4, list: 1, weight: 1, colour: 'red' })
      const [tasks, total] = await em().findAndCount(Task, {}, { disableIdentityMap: true })
      expect([tasks.length, total]).toEqual([3, 3])
    }))
})
