import { defineEntity, entityConstructor, fromInput, Orm, p, ValidationError, wrap } from 'settle-orm'
import { beforeAll, describe, expect, test } from 'vitest'

class Member {
  role = 'guest'

  constructor(data) {
    entityConstructor(this, data)
  }

  get greeting() {
    return `Hello, ${this.name}`
  }
}

const MemberSchema = defineEntity({
  class: Member,
  properties: {
    id: p.bigint().primary(),
    name: p.string().length(5),
    role: p.string(),
    password: p.string().hidden(),
    bornAt: p.datetime().nullable(),
    settings: p.json().nullable(),
    greeting: p.string().persist(false),
  },
})

class Positional {
  constructor(/* first, */ title, pages = Math.max(1, 2)) {
    this.title = title.trim()
    this.pages = pages
  }
}
defineEntity({
  class: Positional,
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    pages: p.integer(),
    slug: p.string().onCreate(book => book.title.toLowerCase()),
  },
})

let em
beforeAll(async () => {
  em = (await Orm.init({ entities: [MemberSchema, Positional], dbName: 'unused' })).em.fork()
})

const hostile = () =>
  JSON.parse(
    '{"name":"Eve","$forDelete":true,"__proto__":{"admin":true},"constructor":{"prototype":{"admin":true}},"settings":{"__proto__":{"admin":true}}}',
  )

test.each([
  ['entityConstructor', data => new Member(data)],
  ['assign', data => wrap(new Member({ settings: {} })).assign(data, { mergeObjectProperties: true })],
  ['em.create', data => em.create(Member, data, { persist: false })],
])('%s copies markers, and never touches a prototype', (_, make) => {
  const member = make(hostile())
  expect(member).toMatchObject({ name: 'Eve', $forDelete: true })
  expect([Object.getPrototypeOf(member), member.constructor]).toEqual([Member.prototype, Member])
  expect([member.admin, member.settings.admin, {}.admin]).toEqual([undefined, undefined, undefined])
})

test('an entity is a plain object, with nothing of Settle on it', () => {
  expect(Reflect.ownKeys(em.create(Member, { name: 'Ann' }))).toEqual(['role', 'name'])
})

test('em.create gives a constructor its parameters by name, and runs onCreate', () => {
  expect({ ...em.create(Positional, { title: ' Dune ', id: 4 }) }).toEqual({
    id: 4,
    title: 'Dune',
    pages: 2,
    slug: 'dune',
  })
})

test('assign converts ISO dates, and has the options of MikroORM', () => {
  const member = new Member({ name: 'Ann', settings: { a: { b: 1 }, list: [1] } })
  em.assign(
    member,
    { bornAt: '2000-01-01T00:00:00Z', name: undefined, settings: { a: { c: 2 }, list: [2] }, extra: 1 },
    { ignoreUndefined: true, mergeObjectProperties: true, onlyProperties: true },
  )
  expect({ ...member }).toEqual({
    role: 'guest',
    name: 'Ann',
    bornAt: new Date('2000-01-01'),
    settings: { a: { b: 1, c: 2 }, list: [2] },
  })
  expect(em.assign(member, { settings: { d: 1 } }).settings).toEqual({ d: 1 })
  expect(() => em.assign(member, {}, { merge: true })).toThrow('"merge"')
})

test('serialization shows the properties, less the hidden ones', () => {
  const member = new Member({ id: 7n, name: 'Ann', password: 'secret', stray: 1, $noPersist: true })
  const shown = { id: '7', name: 'Ann', role: 'guest', greeting: 'Hello, Ann' }
  expect(JSON.parse(JSON.stringify(member))).toEqual(shown)
  expect([wrap(member).toObject(), wrap(member).toJSON()]).toEqual([shown, shown])
  expect(wrap(member).toObject(['greeting', 'role'])).toEqual({ id: '7', name: 'Ann' })
  expect(wrap(member).toPOJO()).toEqual({ ...shown, password: 'secret' })
})

describe('fromInput', () => {
  test('returns only the listed properties, in their own types', () => {
    const body = { ...hostile(), id: '9', role: 'admin', bornAt: '2000-01-01T00:00:00Z' }
    expect(fromInput(MemberSchema, body, ['id', 'name', 'bornAt', 'password'])).toStrictEqual({
      id: 9n,
      name: 'Eve',
      bornAt: new Date('2000-01-01'),
    })
    expect(fromInput(Member, { bornAt: null }, ['bornAt'])).toEqual({ bornAt: null })
  })

  test.each([{ name: { $ne: null } }, { name: 5 }, { name: null }, { name: 'too long' }])(
    'names the property for %j',
    body => {
      expect(() => fromInput(Member, body, ['name'])).toThrow('Member.name')
    },
  )

  test('refuses a body that is no object, and never gives a marker', () => {
    for (const body of [undefined, 'text', [1]])
      expect(() => fromInput(Member, body, ['name'])).toThrow(ValidationError)
    expect(() => fromInput(Member, hostile(), ['$forDelete'])).toThrow('no stored property "$forDelete"')
  })
})
