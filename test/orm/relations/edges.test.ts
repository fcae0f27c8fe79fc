import { Cascade, Collection, defineEntity, em, lifecycle, p, patch, raw, sql } from 'settle-orm'
import { changes$ } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { observe } from '../../support/observe.ts'
import { failure } from '../../support/timing.ts'

const id = p.integer().primary()
const entity = (name, properties, options) =>
  defineEntity({ name, properties: { id, ...properties }, ...options }).class
const deletedAt = p.datetime().nullable()

const Site = entity('Site', { parent: () => p.manyToOne(Site).nullable().deleteRule('cascade') })
const Room = entity('Room', { site: () => p.manyToOne(Site).deleteRule('cascade') })
const Desk = entity('Desk', { room: () => p.manyToOne(Room).deleteRule('cascade') })

const Spot = defineEntity({ name: 'Spot', embeddable: true, properties: { x: p.integer().default(0) } })
const Team = entity('Team', {
  name: p.string().nullable(),
  notes: p.text().lazy().nullable(),
  touched: p
    .integer()
    .nullable()
    .onUpdate(() => raw('1 + 1')),
  players: () =>
    p
      .manyToMany(Player)
      .pivotEntity(() => Place)
      .inversedBy('teams'),
  fans: () => p.oneToMany(Fan).mappedBy('team').cascade(),
  badge: () => p.oneToOne(Badge).mappedBy('team').orphanRemoval(),
})
const Player = entity('Player', { teams: () => p.manyToMany(Team).mappedBy('players') })
const Place = entity(
  'Place',
  {
    team: () => p.manyToOne(Team).deleteRule('cascade'),
    player: () => p.manyToOne(Player).deleteRule('cascade'),
    spot: () => p.embedded(Spot).nullable(),
  },
  { uniques: [{ properties: ['team', 'player'] }] },
)
const Badge = entity('Badge', { text: p.string(), team: () => p.oneToOne(Team).inversedBy('badge') })

/** Its field hides the accessor that keeps the other side in step, and it has no `entityConstructor`. */
class Fan {
  team
}
defineEntity({ class: Fan, properties: { id, team: () => p.manyToOne(Team).nullable() } })

const Cover = entity('Cover', { deletedAt }, { softDelete: true })
const Album = entity(
  'Album',
  { deletedAt, cover: () => p.manyToOne(Cover).nullable().cascade(Cascade.ALL) },
  { softDelete: true },
)

const seed = `insert into site (parent_id) values (null), (null); insert into room (site_id) values (1), (2); insert into desk (room_id) values (1), (1);
  insert into team (name) values ('one'), ('two'); insert into player (id) values (1), (2); insert into place (team_id, player_id) values (1, 1);
  insert into badge (text, team_id) values ('old', 1); insert into album (cover_id) values (null)`

onEachDatabase({ entities: [Site, Room, Desk, Team, Fan, Album], seed }, db => {
  const places = () => db.lines('select team_id, player_id, spot_x from place order by 1, 2')

  test('a row is moved before a delete that the database would pass on to it', async () => {
    await db.save(() => [
      new Site({ id: 1, $forDelete: true }),
      new Desk({ id: 1, room: 2, $forUpdate: true }),
      new Desk({ id: 2, $forDelete: true }),
    ])
    expect(await db.rows('desk')).toEqual([{ id: 1, room_id: 2 }])
  })

  test('a pivot with a key of its own takes a pair once, and an edit beside it', async () => {
    await db.run(async () => {
      ;(await em().findOneOrFail(Place, 1)).spot = { x: 5 }
      em().getReference(Team, 1).players.add(1, 2)
    })
    expect(await places()).toEqual(['1 1 5', '1 2 null'])
  })

  test('a collection is read again after a pair whose other end is not known here', () =>
    db.run(async () => {
      const player = await em().findOneOrFail(Player, 2, { populate: ['teams'] })
      const other = await db.orm.em.fork().findOneOrFail(Player, 2)
      em().persist(new Team({ id: 2, $forUpdate: true, players: [other] }))
      await em().flush()
      expect((await player.teams.loadItems()).map(team => team.id)).toEqual([2])
    }))

  test('an entity that was deleted and is saved again has its pairs again', async () => {
    await db.run(async () => {
      const team = await em().findOneOrFail(Team, 1, { populate: ['players'] })
      await em().remove(team).flush()
      em().persist(Object.assign(team, { badge: null }))
    })
    expect(await places()).toEqual(['1 1 null'])
  })

  test('a class field is taken over at the flush, and a collection without cascades saves no item', async () => {
    const fan = await db.save(async () => Object.assign(new Fan(), { team: await em().findOneOrFail(Team, 1) }))
    await db.save(async () => {
      const team = await em().findOneOrFail(Team, 2, { populate: ['fans'] })
      team.fans.add(new Fan())
      return fan
    })
    expect(await db.rows('fan')).toEqual([{ id: 1, team_id: 1 }])
  })

  test('an entity that lacks its collections gets them when it is written or read', async () => {
    const bare = () => Object.assign(Object.create(Team.prototype), { id: 2, name: 'new', $forUpdate: true })
    expect((await db.save(bare)).fans).toBeInstanceOf(Collection)
    const read = await db.run(() => em().refresh(em().merge(Object.assign(bare(), { $forUpdate: undefined }))))
    expect(read.players).toBeInstanceOf(Collection)
  })

  test('the copy of a one-to-one is no orphan', async () => {
    await db.run(async () => {
      const team = await em().findOneOrFail(Team, 1, { populate: ['badge'] })
      team.badge = patch(team.badge, { text: 'new' })
    })
    expect(await db.rows('badge')).toEqual([{ id: 1, text: 'new', team_id: 1 }])
  })

  test('a deleted entity takes no new one along', async () => {
    await db.run(async () => void em().remove(Object.assign(await em().findOneOrFail(Album, 1), { cover: null })))
    await db.save(() => new Album({ id: 1, $forRestore: true }))
    await db.save(() => new Album({ cover: new Cover(), $forDelete: true }))
    expect([await db.rows('cover'), await db.column('album', 'deleted_at')]).toEqual([[], [null]])
  })

  test('a row that is deleted softly twice keeps its first time', async () => {
    const remove = () =>
      db.run(async () =>
        em()
          .remove(await em().findOneOrFail(Album, 1, { filters: false }))
          .flush(),
      )
    await remove()
    const [first] = await db.column('album', 'deleted_at')
    await remove()
    expect(await db.column('album', 'deleted_at')).toEqual([first])
  })

  test('SQL from onUpdate works in a batch of upserts, and listeners get a lazy value that SQL has made', async () => {
    await db.save(() => [1, 2].map(id => new Team({ id, name: 'new', $forUpsert: true })))
    const seen = observe(changes$(db.orm, Team), change => change.after.notes)
    await db.save(() => new Team({ id: 1, notes: sql`upper(${'long'})`, $forUpdate: true }))
    expect([await db.column('team', 'touched'), seen]).toEqual([[2, 2], ['LONG']])
  })

  test('SQL in merged data is not taken for what is stored', async () => {
    await db.run(() => void em().merge(Team, { id: 1, name: raw('upper(name)') }))
    expect(await db.column('team', 'name')).toEqual(['ONE', 'two'])
  })
})

const Secret = entity('Secret', { owner: p.string() })

onEachDatabase({ entities: [Secret], filters: { owner: { cond: ({ owner }) => ({ owner }) } } }, db => {
  test('an enforced filter holds in a model with no relations', async () => {
    const save = (data, options) =>
      lifecycle(db.orm, () => (em().setFilterParams('owner', { owner: 'a' }), div()(new Secret(data))), options)
    await save({ owner: 'a' })
    await save({ id: 9, owner: 'b', $forUpdate: true }, { missingRows: 'ignore' })
    expect([
      (await failure(save({ id: 1, owner: 'b', $forUpdate: true }))).code,
      await db.column('secret', 'owner'),
    ]).toEqual(['FILTER_VIOLATION', ['a']])
  })
})

const Vault = entity(
  'Vault',
  { owner: p.string(), key: () => p.oneToOne(Key).mappedBy('vault') },
  { filters: { owner: { cond: args => ({ owner: args.owner }), default: true } } },
)
const Key = entity('Key', { vault: () => p.oneToOne(Vault).inversedBy('key').nullable() })

onEachDatabase(
  {
    entities: [Vault, Key],
    seed: "insert into vault (owner) values ('a'), ('b'); insert into \"key\" (vault_id) values (1), (2)",
  },
  db => {
    test("a one-to-one cannot be cleared from the side of another tenant's row", async () => {
      const clear = id =>
        db.save(() => {
          em().setFilterParams('owner', { owner: 'a' })
          return Object.assign(em().getReference(Vault, id), { key: null })
        })
      await expect(clear(2)).rejects.toThrow()
      await clear(1)
      expect(await db.column('key', 'vault_id')).toEqual([null, 2])
    })
  },
)
