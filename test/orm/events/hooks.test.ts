import { AfterCommitError, defineEntity, em, onPersist, p, patch } from 'settle-orm'
import { div } from 'ts-fp-di'
import { beforeEach, describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const ENTITY_EVENTS = [
  'onInit',
  'onLoad',
  ...['Create', 'Update', 'Upsert', 'Delete'].flatMap(verb => [`before${verb}`, `after${verb}`]),
]
const OTHER_EVENTS = [
  'beforeFlush',
  'onFlush',
  'afterFlush',
  ...['Start', 'Commit', 'Rollback'].flatMap(verb => [`beforeTransaction${verb}`, `afterTransaction${verb}`]),
]

let heard, on
beforeEach(() => void ([heard, on] = [[], {}]))
const listener = event => args => (heard.push(event), on[event]?.(args))

const Post = defineEntity({
  name: 'Post',
  properties: {
    id: p.integer().primary(),
    title: p.string().unique(),
    slug: p.string().nullable(),
    version: p.integer().version(),
    parent: () => p.manyToOne(Post).nullable(),
    replies: () => p.oneToMany(Post).mappedBy('parent').orphanRemoval(),
  },
  hooks: Object.fromEntries(ENTITY_EVENTS.map(event => [event, [listener(event)]])),
}).class
const Audit = defineEntity({ name: 'Audit', properties: { id: p.integer().primary(), text: p.string() } }).class

const audited = []
class AuditSubscriber {
  getSubscribedEntities = () => [Audit]
  afterCreate = ({ entity }) => audited.push(entity.text)
}
const config = {
  entities: [Post, Audit],
  subscribers: [Object.fromEntries(OTHER_EVENTS.map(event => [event, listener(event)])), AuditSubscriber],
  seed: "insert into post (title) values ('one')",
}

onEachDatabase(config, db => {
  const load = () => em().findOneOrFail(Post, 1)
  const ofEntities = () => heard.filter(event => ENTITY_EVENTS.includes(event))
  const audit = () => db.column('audit', 'text')

  test('events come in order, once each', async () => {
    await db.save(() => new Post({ title: 'two' }))
    expect(heard).toEqual([
      'beforeFlush',
      'onFlush',
      'beforeCreate',
      'beforeTransactionStart',
      'afterTransactionStart',
      'afterCreate',
      'afterFlush',
      'beforeTransactionCommit',
      'afterTransactionCommit',
    ])
  })

  test.each([
    ['em.create', () => em().create(Post, { title: 'x' }), ['onInit', 'beforeCreate', 'afterCreate']],
    ['an unchanged entity', () => load().then(load), ['onInit', 'onLoad']],
    ['a patch', async () => patch(await load(), { title: 'x' }), ['onInit', 'onLoad', 'beforeUpdate', 'afterUpdate']],
    ['$forUpdate', () => new Post({ id: 1, title: 'x', $forUpdate: true }), ['beforeUpdate', 'afterUpdate']],
    ['$forUpsert', () => new Post({ title: 'one', $forUpsert: true }), ['beforeUpsert', 'afterUpsert']],
    ['$noPersist', () => new Post({ title: 'x', $noPersist: true }), []],
    ['remove', async () => void em().remove(await load()), ['onInit', 'onLoad', 'beforeDelete', 'afterDelete']],
  ])('the hooks of %s', async (_, work, expected) => {
    await db.save(work)
    expect(ofEntities()).toEqual(expected)
  })

  test('a cascade runs the hooks of what it reaches, and stops if a hook takes the delete back', async () => {
    await db.query("insert into post (title, parent_id) values ('reply', 1)")
    on.onFlush = ({ uow }) => uow.getChangeSets().forEach(({ entity }) => (entity.$forDelete = false))
    await db.run(async () => void ((await load()).$forDelete = true))
    expect(await db.column('post', 'id')).toEqual([1, 2])
    const deleted = []
    on = { afterDelete: ({ entity }) => deleted.push(entity.id) }
    await db.save(() => new Post({ id: 1, $forDelete: true }))
    expect(deleted).toEqual([1, 2])
  })

  test('a hook is shown the change', async () => {
    let shown
    on.beforeUpdate = ({ changeSet }) => (shown = changeSet)
    await db.save(async () => patch(await load(), { title: 'new', parent: 1 }))
    expect(shown).toMatchObject({ name: 'Post', type: 'update', originalEntity: { title: 'one', version: 1 } })
    expect(shown.payload).toEqual({ title: 'new', parent: 1 })
  })

  test('what a before-hook changes is in the same statement', async () => {
    on.beforeCreate = ({ entity }) => (entity.slug = entity.title.toUpperCase())
    expect(await db.statementsOf(() => db.save(() => new Post({ title: 'two' })))).toEqual([
      'begin',
      'insert',
      'commit',
    ])
    expect(await db.column('post', 'slug')).toEqual([null, 'TWO'])
  })

  describe.each(['beforeFlush', 'onFlush', 'beforeCreate', 'afterCreate', 'afterFlush', 'beforeTransactionCommit'])(
    'what %s creates',
    event => {
      const create = async ({ em: manager }) => {
        manager.create(Audit, { text: 'created' })
        div()(new Audit({ text: 'in state' }))
        await em().insert(Audit, { text: 'inserted' })
        await em().upsert(Audit, { id: 100, text: 'upserted' })
        await em().execute("insert into audit (text) values ('by SQL')")
      }
      const once = hook => args => ((on[event] = undefined), hook(args))

      test('is saved in the same transaction', async () => {
        on[event] = once(create)
        const sent = await db.statementsOf(() => db.save(() => new Post({ title: 'two' })))
        expect(sent.filter(word => word === 'begin' || word === 'commit')).toEqual(['begin', 'commit'])
        expect((await audit()).sort()).toEqual(['by SQL', 'created', 'in state', 'inserted', 'upserted'])
      })

      test('is gone if it then throws, as is all else', async () => {
        on[event] = once(args => create(args).then(() => Promise.reject(new Error('no'))))
        const post = new Post({ title: 'two' })
        await expect(db.save(() => post)).rejects.toThrow('no')
        expect([await audit(), await db.column('post', 'id'), post.id]).toEqual([[], [1], undefined])
        expect(heard.slice(-2)).toEqual(['beforeTransactionRollback', 'afterTransactionRollback'])
      })
    },
  )

  test('an after-hook can use the generated key, and ask for onPersist', async () => {
    let committed
    on.afterCreate = ({ entity }) => {
      entity.slug = `post-${entity.id}`
      onPersist(() => (committed = entity.version))
    }
    await db.save(() => new Post({ title: 'two' }))
    expect([await db.column('post', 'slug'), committed]).toEqual([[null, 'post-2'], 2])
  })

  test('hooks also run without a lifecycle, in the transaction of the flush', async () => {
    on.afterCreate = async ({ em }) => em.create(Audit, { text: String(await em.count(Post)) })
    const manager = db.orm.em.fork()
    await manager.persist(new Post({ title: 'two' })).flush()
    expect([await audit(), audited.at(-1)]).toEqual([['2'], '2'])
  })

  test('a caught failure of an after-hook still fails the lifecycle', async () => {
    on.afterCreate = () => Promise.reject(new Error('no'))
    const error = await failure(
      db.run(() =>
        em()
          .persist(new Post({ title: 'two' }))
          .flush()
          .catch(() => {}),
      ),
    )
    expect([error.code, await db.column('post', 'id')]).toEqual(['TRANSACTION_FAILED', [1]])
  })

  test('a hook cannot flush, or go on for ever', async () => {
    on.beforeCreate = ({ em }) => em.flush()
    expect((await failure(db.save(() => new Post({ title: 'x' })))).code).toBe('FLUSH_IN_HOOK')
    on.afterUpdate = ({ entity }) => (entity.title += '!')
    expect((await failure(db.save(() => new Post({ id: 1, title: 'x', $forUpdate: true })))).code).toBe('HOOK_LOOP')
    expect(await db.column('post', 'title')).toEqual(['one'])
  })

  db.testIf('PostgreSQL SQL')(
    'afterTransactionStart can set the transaction up before its first statement',
    async () => {
      on.afterTransactionStart = ({ em }) => em.execute("select set_config('app.user', 'ann', true)")
      const read = () => em().execute("select current_setting('app.user') as name", [], 'get')
      expect(await db.run(() => Promise.all([read(), read()]))).toEqual([{ name: 'ann' }, { name: 'ann' }])
    },
  )

  test.each([
    ['a lifecycle', () => db.save(() => new Post({ title: 'two' }))],
    [
      'a flush',
      () =>
        db.orm.em
          .fork()
          .persist(new Post({ title: 'two' }))
          .flush(),
    ],
    ['transactional', () => db.orm.em.transactional(em => em.create(Post, { title: 'two' }))],
  ])('a failure after the commit of %s says that it was committed', async (_, save) => {
    on.afterTransactionCommit = () => Promise.reject(new Error('late'))
    await expect(save()).rejects.toThrow(AfterCommitError)
    expect(await db.column('post', 'id')).toEqual([1, 2])
  })

  test('onLoad runs when the entity is populated', async () => {
    await db.query("insert into post (title, parent_id) values ('reply', 1)")
    const seen = []
    on.onLoad = ({ entity }) => seen.push([entity.id, entity.replies.isInitialized()])
    await db.run(() => em().findOne(Post, 1, { populate: ['replies'] }))
    expect(seen).toEqual([
      [1, true],
      [2, false],
    ])
  })
})

onEachDatabase({ ...config, pool: { max: 2 }, needs: 'several connections' }, db => {
  test('ten lifecycles that read from a hook all finish on a pool of two', async () => {
    on.afterCreate = ({ entity }) => em().findOneOrFail(Post, { title: entity.title })
    await Promise.all(Array.from({ length: 10 }, (_, n) => db.save(() => new Post({ title: `${n}` }))))
    expect(await db.column('post', 'id')).toHaveLength(11)
  })
})
