import {
  Cascade,
  defineEntity,
  em,
  NotFoundError,
  OptimisticLockError,
  p,
  patch,
  SOFT_DELETABLE_FILTER,
} from 'settle-orm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

const Base = defineEntity({
  name: 'Base',
  abstract: true,
  softDelete: true,
  properties: { id: p.integer().primary(), deletedAt: p.datetime().nullable() },
})
const define = (name, properties, options) => defineEntity({ name, extends: Base, properties, ...options }).class

const Member = define(
  'Member',
  {
    email: p.string(),
    note: p.string().nullable(),
    version: p.integer().version(),
    posts: () => p.oneToMany(Post).mappedBy('member').orphanRemoval(),
    logins: () => p.oneToMany(Login).mappedBy('member').cascade(Cascade.ALL),
    clubs: () => p.manyToMany(Club),
  },
  { uniques: [{ properties: 'email', where: { deletedAt: null } }] },
)
const Post = define('Post', { member: () => p.manyToOne(Member) })
const Login = define('Login', { member: () => p.manyToOne(Member) }, { softDelete: false })
const Club = defineEntity({
  name: 'Club',
  softDelete: { field: 'closed', value: () => true, valueInitial: false },
  properties: {
    id: p.integer().primary(),
    closed: p.boolean(),
    notices: () => p.oneToMany(Notice).mappedBy('club').cascade(Cascade.ALL),
  },
}).class
const Notice = define('Notice', { club: () => p.manyToOne(Club) })

const seed = `insert into member (email) values ('a'); insert into post (member_id, deleted_at) values (1, null), (1, null), (1, '2000-01-01');
  insert into login (member_id) values (1); insert into club (closed) values (false); insert into member_clubs values (1, 1)`
const WITH_DELETED = { filters: { [SOFT_DELETABLE_FILTER]: false } }

onEachDatabase({ entities: [Member], seed }, db => {
  const deleted = async table => (await db.column(table, 'deleted_at')).map(time => time !== null)
  const load = options => em().findOneOrFail(Member, 1, options)
  const remove = () => db.save(() => new Member({ id: 1, $forDelete: true }))

  test.each([
    ['$forDelete', () => new Member({ id: 1, $forDelete: true })],
    ['a patch', async () => patch(await load(), { $forDelete: true })],
    ['remove', async () => void em().remove(await load({ populate: ['posts', 'logins'] }))],
    ['remove of a reference', () => void em().remove(em().getReference(Member, 1))],
  ])('%s keeps the row, softly deletes soft children, and leaves all else', async (_, work) => {
    await db.save(work)
    expect([
      await deleted('member'),
      await deleted('post'),
      await deleted('login'),
      await db.lines('select * from member_clubs'),
    ]).toEqual([[true], [true, true, true], [false], ['1 1']])
    expect(await db.lines('select p.id from post p join member m on p.deleted_at = m.deleted_at order by 1')).toEqual([
      '1',
      '2',
    ])
  })

  test('a deleted row is hidden on every path, in the same lifecycle too', () =>
    db.run(async () => {
      const member = await load({ populate: ['posts', 'clubs'] })
      await em().remove([member.posts[0], member.clubs[0]]).flush()
      expect([member.posts.getIdentifiers(), member.clubs.length]).toEqual([[2], 0])
      expect([
        await em().findOne(Post, 1),
        await em().count(Post),
        await em().count(Member, { posts: 1 }),
        await em().count(Member, { clubs: { closed: true } }),
      ]).toEqual([null, 1, 0, 0])
      expect((await em().findOne(Post, 1, WITH_DELETED)).deletedAt).toBeInstanceOf(Date)
    }))

  test('edits are saved with it, its version is checked, and a second delete keeps the first time', async () => {
    await expect(db.save(() => new Member({ id: 1, version: 7, $forDelete: true }))).rejects.toThrow(
      OptimisticLockError,
    )
    const member = await db.run(async () => Object.assign(await load(), { note: 'spam', $forDelete: true }))
    const rows = await db.rows('member')
    await remove()
    await db.save(() => member)
    expect([rows[0].note, member.version, await db.rows('member')]).toEqual(['spam', 2, rows])
  })

  test('an orphan is deleted softly and keeps its link, and comes back if it is added again', async () => {
    await db.run(async () => {
      const { posts } = await load({ populate: ['posts'] })
      const [, second] = posts
      posts.removeAll()
      await em().flush()
      expect([posts.length, await db.statementsOf(() => em().flush())]).toEqual([0, []])
      posts.add(second)
    })
    expect([await deleted('post'), await db.column('post', 'member_id')]).toEqual([
      [true, false, true],
      [1, 1, 1],
    ])
  })

  test.each([
    ['$forRestore', () => new Member({ id: 1, $forRestore: true })],
    ['restore', async () => void em().restore(await load(WITH_DELETED))],
  ])('%s brings back what was deleted with it, and only that', async (_, restore) => {
    await remove()
    const member = await db.save(restore)
    expect([await deleted('member'), await deleted('post'), member?.deletedAt ?? null]).toEqual([
      [false],
      [false, false, true],
      null,
    ])
  })

  test.each([
    ['$forHardDelete', () => new Member({ id: 1, $forHardDelete: true })],
    ['remove with "hard"', () => void em().remove(em().getReference(Member, 1), { hard: true })],
  ])('%s removes the rows, those that were deleted softly too', async (_, purge) => {
    await remove()
    await db.save(purge)
    expect(await Promise.all(['member', 'post', 'login', 'member_clubs'].map(table => db.rows(table)))).toEqual([
      [],
      [],
      [],
      [],
    ])
  })

  test('$forUpdate does not find a deleted row, and an upsert by its key brings it back', async () => {
    await expect(db.save(() => new Post({ id: 3, member: 1, $forUpdate: true }))).rejects.toThrow(NotFoundError)
    await db.save(() => new Post({ id: 3, member: 1, $forUpsert: true }))
    expect(await deleted('post')).toEqual([false, false, false])
  })

  test('a partial unique index frees the value of a deleted row, and an upsert can target it', async () => {
    await db.save(() => [new Member({ email: 'a', note: 'second' }), new Member({ id: 1, $forDelete: true })])
    await db.save(() => new Member({ email: 'a', note: 'upserted', $forUpsert: true }))
    await db.run(() => em().upsert(Member, { email: 'b' }, { onConflictFields: ['email'] }))
    expect(
      await db.lines(
        "select email, note, case when deleted_at is null then 'true' else 'false' end as alive from member order by id",
      ),
    ).toEqual(['a null false', 'a upserted true', 'b null true'])
  })

  test('any value can mark a row, and a new row gets the initial one', async () => {
    await db.save(() => new Club({ notices: [new Notice()] }))
    await db.save(() => new Club({ id: 2, $forDelete: true }))
    expect([await db.column('club', 'closed'), await deleted('notice')]).toEqual([[false, true], [true]])
  })

  test('restoring what is not soft-deletable, or is not there, is an error', async () => {
    await expect(db.save(() => new Login({ id: 1, $forRestore: true }))).rejects.toThrow('not soft-deletable')
    await expect(db.save(() => new Post({ id: 9, $forRestore: true }))).rejects.toThrow(NotFoundError)
  })

  test('a restore does not bring back an orphan that left in the moment of the delete', async () => {
    vi.useFakeTimers({ toFake: ['Date'] })
    onTestFinished(() => vi.useRealTimers())
    await db.run(async () => {
      const member = await load({ populate: ['posts'] })
      member.posts.remove(member.posts[0])
      em().remove(member)
    })
    await db.save(() => new Member({ id: 1, $forRestore: true }))
    expect(await deleted('post')).toEqual([true, false, true])
  })
})
