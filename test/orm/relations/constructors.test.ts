import { Collection, defineEntity, em, entityConstructor, p, wrap } from 'settle-orm'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

const id = p.integer().primary()

/** A buyer with carts that have items, where a cart is filled by `fill`. */
function model(name, fill) {
  class Cart {
    constructor(data) {
      this.items = new Collection(this)
      fill(this, data)
    }
  }
  const Buyer = defineEntity({
    name: `${name}Buyer`,
    properties: { id, carts: () => p.oneToMany(Cart).mappedBy('buyer') },
  }).class
  const Item = defineEntity({
    name: `${name}Item`,
    properties: { id, sku: p.string(), cart: () => p.manyToOne(Cart) },
  }).class
  defineEntity({
    class: Cart,
    name: `${name}Cart`,
    properties: {
      id,
      buyer: () => p.manyToOne(Buyer),
      items: () => p.oneToMany(Item).mappedBy('cart').orphanRemoval(),
    },
  })
  return { name: name.toLowerCase(), Buyer, Cart, Item }
}

const MODELS = [
  model('Own', entityConstructor),
  model('Plain', Object.assign),
  model('Wrap', (cart, data) => wrap(cart).assign(data)),
]

class Shelf {
  slots = new Collection(this)

  constructor(name) {
    this.name = name
    this.slots.add(new Slot({ shelf: this }))
  }
}
const Slot = defineEntity({ name: 'Slot', properties: { id, shelf: () => p.manyToOne(Shelf) } }).class
defineEntity({ class: Shelf, properties: { id, name: p.string(), slots: () => p.oneToMany(Slot).mappedBy('shelf') } })

onEachDatabase({ entities: [Shelf, ...MODELS.map(({ Buyer }) => Buyer)] }, db => {
  describe.each(MODELS)('with the constructor of a $name cart', ({ name, Buyer, Cart, Item }) => {
    test('the spread copies of a reducer are one row', async () => {
      await db.save(() => new Buyer())
      await db.save(async () => {
        let cart = new Cart({ buyer: await em().findOneOrFail(Buyer, 1) })
        for (const sku of ['x', 'y', 'z']) cart = new Cart({ ...cart, items: [...cart.items, new Item({ sku, cart })] })
        return new Cart({ ...cart, items: [...cart.items].filter(item => item.sku !== 'y') })
      })
      expect(await db.rows(`${name}_cart`, 'id')).toEqual([{ id: 1 }])
      expect(await db.lines(`select sku, cart_id from ${name}_item order by 1`)).toEqual(['x 1', 'z 1'])
    })
  })

  test('an upsert of data does not add the children that the constructor makes', async () => {
    await db.save(() => new Shelf('old'))
    await db.run(() => em().upsert(Shelf, { id: 1, name: 'new' }))
    expect([await db.column('shelf', 'name'), await db.column('slot', 'shelf_id')]).toEqual([['new'], [1]])
  })
})
