// A program for the bundler to minify. Its classes lose their names, so the definitions spell them out.
import { defineEntity, em, entityConstructor, Orm, p } from 'settle-orm'
import { json, settle } from 'settle-orm/fetch'
import { div } from 'ts-fp-di'

function entityClass() {
  return class Entity {
    constructor(data) {
      entityConstructor(this, data)
    }
  }
}

// They even have the same name.
const [Crate, Bottle] = [entityClass(), entityClass()]
defineEntity({
  class: Crate,
  name: 'Crate',
  tableName: 'crates',
  properties: { id: p.integer().primary(), bottles: () => p.oneToMany(Bottle).mappedBy('crate') },
})
defineEntity({
  class: Bottle,
  name: 'Bottle',
  tableName: 'bottles',
  properties: { id: p.integer().primary(), label: p.string(), crate: () => p.manyToOne(Crate) },
})

const orm = await Orm.init({ entities: [Crate, Bottle], clientUrl: process.argv[2] })
await orm.schema.create()
const post = settle(orm)(() => json(div()(new Crate({ bottles: [{ label: 'cider' }] }))))
const get = settle(orm)(async () => json(await em().findAll(Bottle)))
for (const route of [post, get]) console.log(await (await route(new Request('http://shop.test'))).text())
await orm.close()
