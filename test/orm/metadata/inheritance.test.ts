import { defineEntity, em, NotFoundError, p, patch } from 'settle-orm'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { failure } from '../../support/timing.ts'

const define = (name, options, properties = {}) => defineEntity({ name, properties, ...options }).class

const Stamped = define('Stamped', { abstract: true }, { id: p.integer().primary(), version: p.integer().version() })
const Pet = define(
  'Pet',
  { extends: Stamped, abstract: true, discriminatorColumn: 'petKind' },
  { name: p.string().unique(), keeper: () => p.manyToOne(Keeper).nullable() },
)
const Cat = define(
  'HouseCat',
  { extends: Pet, filters: { alive: { cond: { lives: { $gt: 0 } }, default: true } } },
  { lives: p.integer(), toy: p.string().nullable() },
)
const Dog = define(
  'Dog',
  { extends: Pet, discriminatorValue: 'd' },
  { toy: p.string(), chases: () => p.manyToOne(Cat).nullable() },
)
const Guide = define('Guide', { extends: Dog }, { licence: p.string() })
const Keeper = define(
  'Keeper',
  { extends: Stamped },
  { best: () => p.manyToOne(Pet).nullable(), pets: () => p.oneToMany(Pet).mappedBy('keeper').orphanRemoval() },
)

const Shape = define(
  'Shape',
  { discriminatorColumn: 'type', discriminatorMap: { 1: 'Shape', 2: 'Circle' } },
  { id: p.integer().primary(), type: p.smallint() },
)
const Circle = define('Circle', { extends: Shape }, { radius: p.integer() })

const seed = `insert into keeper (id) values (1);
  insert into pet (pet_kind, name, lives, toy, licence, keeper_id) values
    ('house_cat', 'Tom', 9, null, null, 1), ('d', 'Rex', null, 'ball', null, 1), ('guide', 'Max', null, 'rope', 'L', null), ('house_cat', 'Old', 0, null, null, null);
  update keeper set best_id = 3`

onEachDatabase({ entities: [Cat, Guide, Keeper, Shape, Circle], seed }, db => {
  const names = (entity, where = {}) =>
    db.run(async () =>
      (await em().find(entity, where, { orderBy: { id: 'asc' } })).map(pet => `${pet.constructor.name} ${pet.name}`),
    )

  test('subclasses share a table, under a value that is given or derived', async () => {
    await db.save(() => [
      new Cat({ name: 'a', lives: 1, toy: 'wool' }),
      new Guide({ name: 'b', toy: 'x', licence: 'y', chases: new Cat({ name: 'c', lives: 2 }) }),
    ])
    expect(await db.lines('select pet_kind, name, toy, chases_id from pet where id > 4 order by id')).toEqual([
      'house_cat a wool null',
      'house_cat c null null',
      'guide b x 6',
    ])
  })

  test('a query gives each row its class, and a subclass only its own rows', async () => {
    expect(await names(Pet)).toEqual(['HouseCat Tom', 'Dog Rex', 'Guide Max'])
    expect(await names(Dog)).toEqual(['Dog Rex', 'Guide Max'])
    expect(await names(Pet, { licence: 'L' })).toEqual(['Guide Max'])
    expect(await db.run(async () => Object.keys(await em().findOne(Pet, 1)))).toEqual([
      'id',
      'version',
      'name',
      'keeper',
      'lives',
      'toy',
    ])
  })

  test('one row is one object, and is not found as another class', () =>
    db.run(async () => {
      const max = await em().findOne(Pet, 3)
      expect([await em().findOne(Dog, 3), await em().findOne(Cat, 3), await em().findOne(Guide, 2)]).toEqual([
        max,
        null,
        null,
      ])
    }))

  test('a reference becomes its class when it is loaded', () =>
    db.run(async () => {
      const keeper = await em().findOneOrFail(Keeper, 1)
      const { best } = keeper
      await em().populate(keeper, ['best'])
      expect([keeper.best === best, best instanceof Guide, best.licence]).toEqual([true, true, 'L'])
    }))

  test('a marker cannot reach the row of another class', async () => {
    await expect(db.save(() => new Dog({ id: 1, toy: 'x', $forUpdate: true }))).rejects.toThrow('changed or deleted')
    expect((await failure(db.save(() => new Dog({ name: 'Tom', toy: 'x', $forUpsert: true })))).code).toBe(
      'FILTER_VIOLATION',
    )
    await db.save(() => [new Dog({ id: 1, $forDelete: true }), new Dog({ name: 'Max', toy: 'new', $forUpsert: true })])
    expect(await db.run(() => em().nativeDelete(Guide, { name: 'Rex' }))).toBe(0)
    expect(await db.lines('select pet_kind, toy from pet order by id')).toEqual([
      'house_cat null',
      'd ball',
      'guide new',
      'house_cat null',
    ])
  })

  test('a subclass requires its own values, and the abstract class has no rows', async () => {
    expect((await failure(db.save(() => new Dog({ name: 'x' })))).message).toContain('Dog.toy is required')
    expect((await failure(db.save(() => new Pet({ name: 'x' })))).message).toContain('it is abstract')
  })

  test('copies, collections and cascades work across the classes', async () => {
    await db.save(async () => patch(await em().findOneOrFail(Pet, 3), { licence: 'M', keeper: 1 }))
    expect(
      await db.run(async () =>
        (await em().findOneOrFail(Keeper, 1, { populate: ['pets.chases'] })).pets.map(pet => pet.licence),
      ),
    ).toEqual([undefined, undefined, 'M'])
    await db.save(() => new Keeper({ id: 1, $forDelete: true }))
    expect(await db.column('pet', 'name')).toEqual(['Old'])
    await expect(db.run(() => em().findOneOrFail(Pet, 4))).rejects.toThrow(NotFoundError)
  })

  test('a declared discriminator is set from the map, chooses the class, and cannot be changed', async () => {
    const shapes = await db.save(() => [
      new Shape(),
      new Circle({ radius: 1 }),
      em().create(Shape, { type: 2, radius: 2 }),
    ])
    expect(shapes.map(shape => [shape.type, shape instanceof Circle])).toEqual([
      [1, false],
      [2, true],
      [2, true],
    ])
    await expect(db.save(() => patch(shapes[0], { type: 2 }))).rejects.toThrow('a Shape always has 1')
    await db.query('insert into shape (type) values (7)')
    await expect(db.run(() => em().findAll(Shape))).rejects.toThrow('discriminator 7')
  })

  test('merge refuses data whose class it cannot tell, and learns that of a bare root from the row', async () => {
    await db.query('insert into shape values (1, 2, 5)')
    await db.run(async () => {
      expect(() => em().merge(Pet, { id: 2, name: 'Rex' })).toThrow('which subclass')
      expect(() => em().merge(Shape, { id: 1, radius: 5 })).toThrow('which subclass')
      const merged = em().merge(Shape, { id: 1 })
      expect(await em().findOne(Shape, 1)).toBe(merged)
      merged.radius += 1
    })
    expect(await db.column('shape', 'radius')).toEqual([6])
  })
})
