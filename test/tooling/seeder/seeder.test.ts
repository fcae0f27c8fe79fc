import { faker } from '@faker-js/faker'
import { defineEntity, p } from 'settle-orm'
import { create, createMany, defineSeeds, Factory, save, Seeder, SeedManager } from 'settle-orm/seeder'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { User } from '../../support/entities.ts'
import { folderWith } from '../../support/folder.ts'
import { Blog as LegacyBlog } from './blog.legacy.ts'
import { Blog as StandardBlog } from './blog.standard.ts'

const id = p.integer().primary()
const Place = defineEntity({ name: 'Place', embeddable: true, properties: { city: p.string() } })
const Team = defineEntity({
  name: 'Team',
  properties: {
    id,
    name: p.string(),
    home: p.embedded(Place),
    away: p.embedded(Place).array(),
    captain: () => p.manyToOne(Player).nullable(),
    players: () => p.oneToMany(Player).mappedBy('team').cascade(),
    rivals: () => p.manyToMany(Team),
  },
})
const Player = defineEntity({
  name: 'Player',
  properties: { id, name: p.string(), handle: p.string(), team: () => p.manyToOne(Team) },
})
defineSeeds(Place, { city: () => faker.location.city() })
defineSeeds(Team, {
  name: () => faker.color.human(),
  away: { count: 2 },
  captain: {},
  players: { count: 2 },
  rivals: {},
})
defineSeeds(Player, { name: () => faker.person.firstName(), handle: ({ data }) => `@${data.name}` })

const entities = [Team, User, LegacyBlog, StandardBlog]

onEachDatabase({ entities, extensions: [SeedManager] }, db => {
  test.each([
    ['legacy', LegacyBlog],
    ['standard', StandardBlog],
  ])('%s decorators seed a graph', async (style, Blog) => {
    const blogs = await save(db.orm, createMany(Blog, 2))
    expect(await db.column(`${style}_blog`, 'title')).toEqual(blogs.map(blog => blog.title))
    expect(await db.lines(`select blog_id, number from ${style}_post order by 1, 2`)).toEqual([
      '1 1',
      '1 2',
      '2 1',
      '2 2',
    ])
  })

  test('create follows relations and embeddables in memory, ends on cycles, and save stores it all', async () => {
    const team = create(Team, { name: 'Given' })
    expect([team.name, team.away.length, team.captain.team, team.rivals[0].rivals.length, db.log]).toEqual([
      'Given',
      2,
      team,
      0,
      [],
    ])
    await save(db.orm, team)
    const stored = await db.orm.em.fork().findOneOrFail(Team, team.id, { populate: ['players', 'rivals.players'] })
    expect([stored.home, stored.captain.id, stored.players.length, stored.rivals[0].players.length]).toEqual([
      team.home,
      team.captain.id,
      3,
      3,
    ])
    expect(stored.players.map(player => player.handle)).toEqual(stored.players.map(player => `@${player.name}`))
  })

  test('the same seed of faker gives the same rows', async () => {
    const rowsFrom = async seed => {
      await db.orm.schema.clear()
      faker.seed(seed)
      await save(db.orm, create(Team))
      return [await db.rows('team'), await db.rows('player')]
    }
    const rows = await rowsFrom(1)
    expect(await rowsFrom(1)).toEqual(rows)
    expect(await rowsFrom(2)).not.toEqual(rows)
  })

  test('a factory makes, adjusts and stores entities', async () => {
    class Users extends Factory {
      model = User
      definition() {
        return { name: 'made' }
      }
    }
    const users = new Users(db.orm.em.fork()).each((user, index) => (user.name += index))
    users.makeEntity({ name: 'lost' })
    users.makeOne()
    await users.create(2, { name: 'given' })
    expect(await db.column('user', 'name')).toEqual(['made0', 'given0', 'given1'])
  })

  const adding = (name, needs = () => []) =>
    ({
      [name]: class extends Seeder {
        dependsOn = needs()
        async run(em, context) {
          context.count = (context.count ?? 0) + 1
          em.create(User, { name: `${name} ${context.count} ${await em.count(User)}` })
        }
      },
    })[name]

  test('seeders run once each, after those that they depend on', async () => {
    const Base = adding('Base')
    const [Left, Right] = ['Left', 'Right'].map(name => adding(name, () => [Base]))
    class All extends Seeder {
      run(em) {
        return this.call(em, [Right, Left, Base])
      }
    }
    await db.orm.seeder.seed(All, Left)
    expect(await db.column('user', 'name')).toEqual(['Base 1 0', 'Right 2 1', 'Left 3 2'])
  })

  test('a cycle among them is shown, and nothing is stored', async () => {
    const Hen = adding('Hen', () => [Egg])
    const Egg = adding('Egg', () => [Hen])
    await expect(db.orm.seeder.seed(adding('First'), Hen)).rejects.toThrow('Hen → Egg → Hen')
    expect(await db.rows('user')).toEqual([])
  })

  test('a new seeder is written once, and found by its name', async () => {
    const { seeder } = await db.reopen({ extensions: [SeedManager], seeder: { path: folderWith() } })
    expect(await seeder.create('database')).toMatch(/DatabaseSeeder.ts$/)
    await expect(seeder.create('Database')).rejects.toThrow('exists already')
    await seeder.seedString()
    await expect(seeder.seedString('Other')).rejects.toThrow('It has DatabaseSeeder')
  })

  test('a seed for no property is named', async () => {
    const Odd = defineEntity({ name: 'Odd', properties: { id } })
    await db.reopen({ entities: [Odd] })
    defineSeeds(Odd, { nmae: () => 1 })
    expect(() => create(Odd)).toThrow('nmae')
  })
})
