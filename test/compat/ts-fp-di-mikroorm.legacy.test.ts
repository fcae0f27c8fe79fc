import {
  defineConfig,
  em,
  Entity,
  entityConstructor,
  MikroORM,
  onPersist,
  PrimaryKey,
  Property,
  wrap,
  wrapTsFpDiMikroorm,
} from 'settle-orm/compat'
import { dic, diInit, dis } from 'ts-fp-di'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { onPostgres } from '../support/database.ts'

@Entity()
class UserEntity {
  constructor(entity: Partial<UserEntity>) {
    entityConstructor(this, entity)
  }

  @PrimaryKey() id!: number
  @Property() name!: string
  @Property() role: string = 'user'

  $forUpdate?: boolean
  $forDelete?: boolean
}

const $user = dis(
  (state, payload) =>
    state instanceof UserEntity
      ? wrap(state).assign(payload)
      : payload instanceof UserEntity
        ? payload
        : new UserEntity(payload),
  null,
)

onPostgres({ entities: [UserEntity] }, db => {
  let orm
  beforeAll(async () => {
    orm = await MikroORM.init(defineConfig({ ...db.options, entities: [UserEntity] }))
  })
  afterAll(() => orm.close(true))

  test('a program written for ts-fp-di-mikroorm creates, changes and deletes', async () => {
    let id
    await wrapTsFpDiMikroorm(orm, async () => {
      $user({ name: 'Ann' })
      $user({ role: 'admin' })
      onPersist(async () => (id = $user().id))
    })
    expect(await db.rows('user_entity')).toEqual([{ id, name: 'Ann', role: 'admin' }])

    await diInit(() =>
      wrapTsFpDiMikroorm(orm, async () => {
        $user(await em().findOne(UserEntity, { id }))
        $user({ name: 'Anna' })
      }),
    )
    expect(await db.column('user_entity', 'name')).toEqual(['Anna'])

    await wrapTsFpDiMikroorm(orm, async () => {
      $user({ id })
      $user({ name: 'Annie', $forUpdate: true })
    })
    expect(await db.rows('user_entity')).toEqual([{ id, name: 'Annie', role: 'admin' }])

    await wrapTsFpDiMikroorm(orm, async () => dic()([new UserEntity({ id, $forDelete: true })]))
    expect(await db.rows('user_entity')).toEqual([])
  })

  test('a missing row is passed over', async () => {
    expect(
      await db.statementsOf(() => wrapTsFpDiMikroorm(db.orm, () => $user({ id: 9, name: 'X', $forUpdate: true }))),
    ).toEqual(['update'])
    expect(await db.rows('user_entity')).toEqual([])
  })

  test('a failing hook gives its own error, after the commit', async () => {
    const error = new Error('hook')
    const work = () => {
      $user({ name: 'Ann' })
      onPersist(() => Promise.reject(error))
    }
    await expect(wrapTsFpDiMikroorm(orm, work)).rejects.toBe(error)
    expect(await db.rows('user_entity')).toHaveLength(1)
  })
})
