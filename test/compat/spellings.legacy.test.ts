import {
  BaseEntity,
  BigIntType,
  CreateRequestContext,
  defineConfig,
  EnsureRequestContext,
  EntitySchema,
  JsonType,
  lifecycle,
  MikroORM,
  ReflectMetadataProvider,
  RequestContext,
  types,
} from 'settle-orm/compat'
import { expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'

class Shelf extends BaseEntity {}
class Box extends BaseEntity {}
const id = { type: types.integer, primary: true }
const entities = [
  new EntitySchema({
    class: Shelf,
    properties: {
      id,
      size: { type: new BigIntType('string') },
      boxes: { reference: '1:m', entity: () => Box, mappedBy: 'shelf' },
    },
  }),
  new EntitySchema({
    class: Box,
    properties: { id, shelf: { reference: 'm:1', entity: 'Shelf', wrappedReference: true, onDelete: 'cascade' } },
  }),
]

onPostgres({ entities }, db => {
  async function withOrm(work) {
    const orm = await MikroORM.init(
      defineConfig({
        ...db.options,
        entities,
        metadataProvider: ReflectMetadataProvider,
        allowGlobalContext: true,
        strict: true,
      }),
    )
    await work(orm).finally(() => orm.close())
  }

  test('the older names of options and methods work, with BaseEntity', () =>
    withOrm(async orm => {
      await orm.getSchemaGenerator().refreshDatabase()
      await orm.em.persistAndFlush(new Shelf().assign({ size: '5', boxes: [{}] }))
      const shelf = orm.em.fork().getReference(Shelf, 1)
      expect([shelf.isInitialized(), (await shelf.init()).size]).toEqual([false, '5'])
      expect((await shelf.populate(['boxes'])).boxes[0].shelf).toBe(shelf.toReference())
      expect([shelf.toObject(['boxes']), shelf.serialize().boxes, shelf.toPOJO().size]).toEqual([
        { id: 1, size: '5' },
        [1],
        '5',
      ])
      await orm.em.qb(Shelf).update({ size: '6' })
      expect(await db.column('shelf', 'size')).toEqual(['6'])
      await orm.em.removeAndFlush(orm.em.getReference(Shelf, 1))
      expect([await orm.em.getConnection().execute('select * from box'), await orm.checkConnection()]).toEqual([
        [],
        { ok: true },
      ])
    }))

  test('a method gets a context of its own, or joins the one that is open', () =>
    withOrm(async orm => {
      class Job {
        @CreateRequestContext(() => orm.em.getRepository(Shelf))
        async alone() {
          return orm.em.getContext()
        }

        @EnsureRequestContext(orm)
        async joined() {
          return orm.em.getContext()
        }
      }
      const job = new Job()
      const areOurs = async () =>
        [await job.alone(), await job.joined()].map(each => each === RequestContext.getEntityManager())
      expect([await lifecycle(orm, areOurs), (await job.joined()) === orm.em]).toEqual([[false, true], false])
    }))

  test('what would have to be ignored is refused by name', async () => {
    class Secret extends JsonType {
      convertToDatabaseValue() {}
    }
    const init = options => MikroORM.init({ ...db.options, entities, ...options })
    await expect(init({ forceUtcTimezone: false })).rejects.toThrow('"forceUtcTimezone"')
    await expect(init({ forceEntityConstructor: true })).rejects.toThrow('"forceEntityConstructor"')
    await expect(
      init({ entities: [new EntitySchema({ name: 'A', properties: { id, a: { type: Secret } } })] }),
    ).rejects.toThrow('Extend Type')
  })
})
