import { randomUUID } from 'node:crypto'
import { defineEntity, em, p, wrap } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

const define = (name, properties, options) => defineEntity({ name, properties, ...options }).class

const Hall = define('Hall', {
  id: p.bigint().primary(),
  seats: () => p.oneToMany(Seat).mappedBy('hall').orphanRemoval(),
  plan: () => p.oneToOne(Plan).mappedBy('hall'),
  guests: () =>
    p
      .manyToMany(Guest)
      .pivotEntity(() => Visit)
      .inversedBy('halls'),
})
const Plan = define('Plan', { hall: () => p.oneToOne(Hall).inversedBy('plan').primary(), url: p.string() })
const Seat = define('Seat', {
  hall: () => p.manyToOne(Hall).primary(),
  code: p.string().primary(),
  tickets: () => p.oneToMany(Ticket).mappedBy('seat'),
})
const Ticket = define('Ticket', {
  id: p.integer().primary(),
  seat: () => p.manyToOne(Seat).nullable(),
  guest: () => p.manyToOne(Guest).joinColumn('holder').nullable(),
})
const Guest = define('Guest', {
  id: p
    .uuid()
    .primary()
    .onCreate(() => randomUUID()),
  email: p.string().unique(),
  halls: () => p.manyToMany(Hall).mappedBy('guests'),
  likes: () => p.manyToMany(Seat).pivotTable('liked').joinColumn('who').inverseJoinColumns('h', 'c'),
})
const Visit = define('Visit', {
  id: p.integer().primary(),
  hall: () => p.manyToOne(Hall),
  guest: () => p.manyToOne(Guest),
  at: p.datetime().onCreate(() => new Date(0)),
  score: p.integer().default(5),
})

onEachDatabase({ entities: [Hall] }, db => {
  const build = () =>
    db.save(() => {
      const hall = new Hall({ plan: { url: 'u' }, seats: [{ code: 'A', tickets: [new Ticket()] }, { code: 'B' }] })
      return [hall, new Guest({ email: 'g', likes: hall.seats.getItems() })]
    })

  test('composite and foreign keys are made of a key that the same flush generates', async () => {
    const [hall, guest] = await build()
    expect(wrap(hall.seats[1]).getPrimaryKey()).toEqual([1n, 'B'])
    expect(await db.lines('select id, seat_hall_id, seat_code, holder from ticket')).toEqual(['1 1 A null'])
    expect([await db.lines('select * from plan'), await db.lines('select * from liked order by c')]).toEqual([
      ['1 u'],
      [`${guest.id} 1 A`, `${guest.id} 1 B`],
    ])
  })

  test('they are found by a tuple, an object or an entity, as one object', async () => {
    await build()
    await db.run(async () => {
      const ticket = await em().findOneOrFail(Ticket, { seat: [1, 'A'] }, { populate: ['seat.hall.plan'] })
      const { seat } = ticket
      for (const key of [[1n, 'A'], { hall: 1, code: 'A' }, { hall: seat.hall, code: 'A' }])
        expect(await em().findOne(Seat, key)).toBe(seat)
      expect(await em().findOne(Plan, seat.hall)).toBe(seat.hall.plan)
      expect(await em().count(Ticket, { seat: { $in: [[1, 'B'], seat] } })).toBe(1)
      expect(await em().count(Ticket, { seat: { $ne: seat } })).toBe(0)
      expect(
        (await em().findOneOrFail(Guest, { likes: { code: 'B' } }, { populate: ['likes'] })).likes.getIdentifiers(),
      ).toEqual([
        [1n, 'A'],
        [1n, 'B'],
      ])
    })
  })

  test('markers take them', async () => {
    await build()
    await db.save(() => [
      new Ticket({ id: 1, seat: [1, 'B'], $forUpdate: true }),
      new Seat({ hall: 1, code: 'A', $forDelete: true }),
      new Plan({ hall: 1, url: 'v', $forUpsert: true }),
    ])
    expect([
      await db.lines('select * from seat'),
      await db.column('ticket', 'seat_code'),
      await db.lines('select * from plan'),
    ]).toEqual([['1 B'], ['B'], ['1 v']])
  })

  test('an orphan whose key holds its link is deleted, and can be replaced at once', async () => {
    await build()
    await db.run(async () => {
      const hall = await em().findOneOrFail(Hall, 1, { populate: ['seats'] })
      hall.seats.removeAll()
      hall.seats.add(new Seat({ code: 'C' }))
    })
    expect(await db.lines('select * from seat')).toEqual(['1 C'])
  })

  test('a link to an upserted entity gets the stored key, not the one that it made up', async () => {
    const [, guest] = await build()
    await db.run(() => em().create(Ticket, { guest: em().create(Guest, { email: 'g', $forUpsert: true }) }))
    expect(await db.column('ticket', 'holder')).toEqual([null, guest.id])
  })

  test('a pivot entity gets its defaults, and no second row for a pair', async () => {
    const [hall, guest] = await build()
    for (const add of [
      () => em().getReference(Hall, hall.id).guests.add(guest.id),
      () => em().getReference(Guest, guest.id).halls.add(hall.id),
    ])
      await db.run(add)
    expect(
      await db.run(async () => (await em().findAll(Visit)).map(visit => [visit.hall.id, visit.at, visit.score])),
    ).toEqual([[1n, new Date(0), 5]])
    await db.run(async () => (await (await em().findOneOrFail(Hall, 1)).guests.load()).removeAll())
    expect(await db.rows('visit')).toEqual([])
  })

  test('a pair cannot be both changed and taken out', async () => {
    await db.save(() => new Hall({ guests: [{ email: 'g' }] }))
    const work = async () => {
      ;(await em().findOneOrFail(Visit, 1)).score = 1
      ;(await em().findOneOrFail(Hall, 1, { populate: ['guests'] })).guests.removeAll()
    }
    await expect(db.run(work)).rejects.toThrow('its pair is taken out')
  })
})
