import { defineEntity, em, fromInput, p, patch, wrap } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const Geo = defineEntity({
  name: 'Geo',
  embeddable: true,
  properties: { lat: p.double(), longDeg: p.double().default(0) },
}).class

class Address {
  country = 'NO'

  constructor(streetName) {
    this.streetName = streetName
  }
}
defineEntity({
  class: Address,
  embeddable: true,
  properties: {
    streetName: p.string().length(10),
    country: p.string(),
    zip: p.string().nullable(),
    since: p.datetime().nullable(),
    rent: p.bigint().nullable(),
    geoPos: p.embedded(Geo).nullable(),
  },
})

const Shop = defineEntity({
  name: 'Shop',
  properties: {
    id: p.integer().primary(),
    home: p.embedded(Address),
    depot: p.embedded(Address).prefix('d_').nullable(),
    work: p.embedded(Address).object().nullable(),
    former: p.embedded(Address).array().nullable(),
  },
}).class

const FULL = { streetName: 'High', zip: '1', since: new Date(5), rent: 2n ** 60n, geoPos: { lat: 1.5, longDeg: 2 } }

onEachDatabase({ entities: [Shop] }, db => {
  const create = () =>
    db.save(() => new Shop({ home: FULL, work: FULL, former: [FULL, { streetName: 'Low', zip: '2', rent: 9n }] }))
  const load = () => em().findOneOrFail(Shop, 1)
  const matches = where => db.run(() => em().count(Shop, where))

  test('they are stored in prefixed columns, or as JSON under the same names', async () => {
    await create()
    expect((await db.rows('shop'))[0]).toMatchObject({
      home_street_name: 'High',
      home_country: 'NO',
      home_geo_pos_long_deg: 2,
      d_street_name: null,
      d_geo_pos_long_deg: null,
      work: {
        street_name: 'High',
        since: '1970-01-01T00:00:00.005Z',
        rent: '1152921504606846976',
        geo_pos: { lat: 1.5, long_deg: 2 },
      },
    })
  })

  test('they come back as instances, and cost nothing while unchanged', async () => {
    await create()
    let shop
    expect(await db.statementsOf(async () => (shop = await db.run(load)))).toEqual(['select'])
    for (const address of [shop.home, shop.work, shop.former[0]]) {
      expect(address).toEqual({ ...FULL, country: 'NO' })
      expect([address instanceof Address, address.geoPos instanceof Geo]).toEqual([true, true])
    }
    expect(shop.depot).toBe(null)
  })

  test('an edit in place writes just its column', async () => {
    await create()
    await db.run(async () => {
      const shop = await load()
      shop.home.geoPos.lat = 3
      shop.former[1].zip = '3'
    })
    expect(db.logged(-1)).toContain('set "home_geo_pos_lat" = ?, "former" = ? where')
  })

  test('patch and assign merge plain data, and an instance replaces the whole', async () => {
    const shop = await create()
    const copy = await db.save(() => patch(shop, { home: { geoPos: { lat: 7 } }, work: { zip: '9' } }))
    expect([shop.home.geoPos.lat, copy.home.geoPos.longDeg, copy.work.streetName]).toEqual([1.5, 2, 'High'])
    await db.run(async () => wrap(await load()).assign({ home: new Address('New'), depot: { streetName: 'Dock' } }))
    expect(await db.lines('select home_street_name, home_zip, home_geo_pos_lat, d_country from shop')).toEqual([
      'New null null NO',
    ])
    expect(await db.column('shop', 'work')).toMatchObject([{ zip: '9' }])
  })

  test('a copy does not share them with its original', async () => {
    await create()
    await db.run(async () => void (patch(await load(), {}).home.geoPos.lat = 0))
    expect(await db.column('shop', 'home_geo_pos_lat')).toEqual([1.5])
  })

  test('under a marker, what is not given is left alone, initialisers too', async () => {
    await create()
    await db.query("update shop set home_country = 'SE'")
    await db.save(() => new Shop({ id: 1, home: { zip: '5', geoPos: null }, $forUpdate: true }))
    const shop = await db.save(() => new Shop({ id: 1, home: { streetName: 'Up' }, $forUpsert: true }))
    expect(shop.home).toMatchObject({ streetName: 'Up', country: 'SE', zip: '5', geoPos: null })
  })

  test.each([
    [{ home: { streetName: 'much too long' } }, 'Shop.home.streetName'],
    [{ home: FULL, depot: { zip: '1' } }, 'Shop.depot.streetName'],
    [{ home: FULL, work: { streetName: 'a', geoPos: { lat: 'x' } } }, 'Shop.work: at "geoPos", at "lat"'],
    [{ home: FULL, former: FULL }, 'Shop.former: expected an array'],
    [{ home: 'High Street' }, 'expected an object for "home"'],
    [{ home: null }, '"home" is not nullable'],
    [{}, 'Shop.home.streetName is required'],
  ])('bad value %# names its place', async (data, message) => {
    expect((await failure(db.save(() => new Shop(data)))).message).toContain(message)
  })

  test.each([
    [{ home: { geoPos: { lat: { $gt: 1 } } } }, 1],
    [{ 'home.zip': '2' }, 0],
    [{ depot: null }, 1],
    [{ depot: { $ne: null } }, 0],
    [{ work: { streetName: db.has('regular expressions') ? /^hi/i : 'High', geoPos: { longDeg: 2 } } }, 1],
    [{ work: { since: { $lt: new Date(6) }, rent: { $gt: 99n } } }, 1],
    [{ former: { streetName: 'Low', zip: '2' } }, 1],
    [{ former: { streetName: 'Low', zip: '1' } }, 0],
    [{ former: { $size: 2 } }, 1],
  ])('condition %# leads into them', async (where, count) => {
    await create()
    expect(await matches(where)).toBe(count)
  })

  test('a condition on what they do not have is refused', async () => {
    for (const where of [{ home: { city: 'x' } }, { work: { city: 'x' } }])
      await expect(matches(where)).rejects.toThrow('no stored property "city"')
    await expect(matches({ work: { zip: 5 } })).rejects.toThrow('Shop.work.zip')
  })

  test('order, nativeUpdate, serialization and fromInput know them', async () => {
    await create()
    await db.run(async () => {
      await em().nativeUpdate(Shop, 1, { home: { zip: '8' } })
      const [shop] = await em().findAll(Shop, { orderBy: { home: { zip: 'asc' }, work: { geoPos: { lat: 'desc' } } } })
      expect(JSON.parse(JSON.stringify(shop)).home).toMatchObject({
        zip: '8',
        rent: '1152921504606846976',
        geoPos: { lat: 1.5 },
      })
    })
    expect(fromInput(Shop, { home: { since: '1970-01-01', admin: true } }, ['home'])).toEqual({
      home: { since: new Date(0) },
    })
  })

  test('a part cannot be merged into JSON that was not read', async () => {
    await db.save(() => new Shop({ home: FULL, work: FULL }))
    const assign = work => db.run(async () => em().assign(await em().findOne(Shop, 1, { fields: ['home'] }), { work }))
    expect((await failure(assign({ streetName: 'Low' }))).code).toBe('NOT_LOADED')
    await assign({ ...FULL, country: 'SE' })
    expect(await db.column('shop', 'work')).toMatchObject([{ zip: '1', country: 'SE' }])
  })

  test('digits in JSON are sorted, and paged, as numbers', async () => {
    await db.save(() => [100n, 9n, 10n].map(rent => new Shop({ home: FULL, work: { ...FULL, rent } })))
    const page = after => db.run(() => em().findByCursor(Shop, { first: 2, after, orderBy: { work: { rent: 'asc' } } }))
    const first = await page()
    expect([...first, ...(await page(first.endCursor))].map(shop => shop.work.rent)).toEqual([9n, 10n, 100n])
  })
})
