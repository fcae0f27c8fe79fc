import fc from 'fast-check'
import { defineEntity, em, p, patch, wrap } from 'settle-orm'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'

// Random edits go both to entities, in every way that there is to make them, and to a model of plain objects.

const define = (name, properties, options) =>
  defineEntity({
    name,
    properties: { id: p.integer().primary(), label: p.string().unique(), size: p.integer(), ...properties },
    ...options,
  }).class

const Team = define('Team', {
  lead: () => p.manyToOne(Person).nullable(),
  people: () => p.oneToMany(Person).mappedBy('team'),
})
const Person = define('Person', {
  team: () => p.manyToOne(Team).nullable(),
  mentor: () => p.manyToOne(Person).ref().nullable(),
  tasks: () => p.oneToMany(Task).mappedBy('person').orphanRemoval(),
  skills: () => p.manyToMany(Skill).inversedBy('people'),
  badge: () => p.oneToOne(Badge).mappedBy('holder'),
  version: p.integer().version(),
})
const Badge = define('Badge', { holder: () => p.oneToOne(Person).nullable() })
const Task = define('Task', { person: () => p.manyToOne(Person) })
const Skill = define(
  'Skill',
  { people: () => p.manyToMany(Person).mappedBy('skills'), deletedAt: p.datetime().nullable() },
  { softDelete: true },
)

const CLASSES = { Team, Person, Task, Skill, Badge }
const LINKS = {
  Team: { lead: 'Person' },
  Person: { team: 'Team', mentor: 'Person' },
  Task: { person: 'Person' },
  Skill: {},
  Badge: { holder: 'Person' },
}
const INVERSES = { team: 'people', person: 'tasks' }

/** One lifecycle. It changes each field of a row at most once, since two objects that disagree are an error. */
class Round {
  state = []
  fresh = new Map()
  used = new Set()

  /** A flush does not look at state, so a round that flushes tells the entity manager of each entity at once. */
  constructor(model, ids, next, flushes) {
    Object.assign(this, { model, ids, next, flushes })
  }

  keep(entity) {
    this.state.push(entity)
    if (this.flushes) em().persist(entity)
  }

  pick = list => list[this.next() % list.length]
  row = kind => this.pick([...this.model.values()].filter(row => row.kind === kind))
  claim = (...names) => !names.some(name => this.used.has(name)) && names.map(name => this.used.add(name))

  async entity({ kind, label }, ...populate) {
    if (this.fresh.has(label)) return this.fresh.get(label)
    const key = this.ids.get(label)
    return this.next() % 3 === 0
      ? em().getReference(CLASSES[kind], key)
      : em().findOneOrFail(CLASSES[kind], key, { populate: this.next() % 2 ? populate : [] })
  }

  related(row) {
    if (!row) return null
    return this.fresh.has(row.label) || this.next() % 2 ? this.entity(row) : this.ids.get(row.label)
  }

  async write(row, data) {
    const Class = CLASSES[row.kind]
    const id = this.ids.get(row.label)
    const loaded = () => em().findOneOrFail(Class, id)
    const ways = [
      async () => wrap(await this.entity(row)).assign(data),
      async () => Object.assign(await this.entity(row), data),
      async () => patch(await loaded(), data),
      async () => new Class({ ...(await loaded()), ...data }),
      () => new Class({ id, ...data, $forUpdate: true }),
      () => new Class({ label: row.label, ...data, $forUpsert: true }),
    ]
    const way = this.pick(this.fresh.has(row.label) ? ways.slice(0, 2) : ways)
    // An upsert by label is a change of its own, which raises the version that the others expect.
    if (way === ways[5] && !this.claim(row.label)) return this.keep(await ways[4]())
    this.used.add(way === ways[5] ? `${row.label} closed` : row.label)
    this.keep(await way())
  }

  isOpen = row => row && !this.used.has(`${row.label} closed`)

  async create() {
    const kind = this.pick(Object.keys(CLASSES))
    const row = { kind, label: `${kind}${this.model.count++}`, size: 0, ...(kind === 'Person' && { skills: [] }) }
    const data = { label: row.label, size: 0 }
    for (const [name, target] of Object.entries(LINKS[kind])) {
      const other = kind === 'Task' || (kind !== 'Badge' && this.next() % 4) ? this.row(target) : undefined

      if (!other && kind === 'Task') return
      row[name] = other?.label ?? null
      data[name] = await this.related(other)
      if (other) this.used.add(`${other.label} linked`)
    }
    const entity = !this.flushes || this.next() % 2 ? new CLASSES[kind](data) : em().create(CLASSES[kind], data)
    this.keep(entity)
    this.fresh.set(row.label, entity)
    this.model.set(row.label, row)
    this.used.add(row.label)
  }

  async resize() {
    const row = this.pick([...this.model.values()])
    if (this.isOpen(row) && this.claim(`${row.label}.size`)) await this.write(row, { size: ++row.size })
  }

  async relink() {
    const kind = this.pick(['Team', 'Person', 'Task'])
    const [name, target] = this.pick(Object.entries(LINKS[kind]))
    const [row, other] = [this.row(kind), this.next() % 4 || kind === 'Task' ? this.row(target) : undefined]
    if (!this.isOpen(row) || (kind === 'Task' && !other) || !this.claim(`${row.label}.${name}`)) return
    row[name] = other?.label ?? null
    if (other) this.used.add(`${other.label} linked`)
    if (!other || !INVERSES[name] || this.next() % 2) return this.write(row, { [name]: await this.related(other) })
    this.used.add(row.label)
    ;(await this.entity(other, INVERSES[name]))[INVERSES[name]].add(await this.related(row))
  }

  async pair() {
    const [person, skill] = [this.row('Person'), this.row('Skill')]
    if (!person || !skill || this.used.has(`${person.label}.skills`)) return
    const method = this.next() % 3 ? 'add' : 'remove'
    person.skills = [
      ...person.skills.filter(label => label !== skill.label),
      ...(method === 'add' ? [skill.label] : []),
    ]
    for (const { label } of [person, skill]) this.used.add(`${label} linked`)
    this.used.add(`${person.label} paired`)
    if (this.next() % 2) (await this.entity(person, 'skills')).skills[method](await this.related(skill))
    else (await this.entity(skill, 'people')).people[method](await this.related(person))
  }

  async replaceSkills() {
    const person = this.row('Person')
    if (!this.isOpen(person) || !this.claim(`${person.label}.skills`, `${person.label} paired`)) return
    const skills = [...this.model.values()].filter(row => row.kind === 'Skill' && this.next() % 2)
    person.skills = skills.map(row => row.label)
    const items = []
    for (const skill of skills) items.push(await this.related(skill))
    await this.write(person, { skills: items })
  }

  async orphan() {
    const task = this.row('Task')
    if (!this.isOpen(task) || !this.claim(task.label, `${task.label}.person`)) return
    this.model.delete(task.label)
    ;(await this.entity(this.model.get(task.person), 'tasks')).tasks.remove(await this.related(task))
  }

  async remove() {
    const row = this.pick([...this.model.values()])
    const isTaskOf = other => other.kind === 'Task' && other.person === row.label
    if (!this.isOpen(row) || this.used.has(`${row.label} linked`) || this.used.has(`${row.label}.skills`)) return
    const doomed = [row, ...[...this.model.values()].filter(isTaskOf)]
    if (!doomed.every(this.isOpen) || (row.kind === 'Skill' && [...this.used].some(name => name.endsWith('.skills'))))
      return
    for (const { label } of doomed) this.model.delete(label)
    for (const other of this.model.values()) {
      for (const name of Object.keys(LINKS[other.kind])) if (other[name] === row.label) other[name] = null
      if (other.skills) other.skills = other.skills.filter(label => label !== row.label)
    }
    if (this.fresh.has(row.label) || this.next() % 2) {
      const entity = await this.entity(row)
      if (this.flushes) em().remove(entity)
      else entity.$forDelete = true
    } else this.keep(new CLASSES[row.kind]({ id: this.ids.get(row.label), $forDelete: true }))
  }

  /** Does a few more steps in a savepoint, on a copy of the model, and rolls them back. */
  async undone() {
    if (!this.flushes) return
    const inner = new Round(
      Object.assign(structuredClone(this.model), { count: this.model.count }),
      this.ids,
      this.next,
      true,
    )
    Object.assign(inner, { fresh: new Map(this.fresh), used: new Set(this.used) })
    await unlessPlanned(
      em().transactional(async () => {
        for (let count = 0; count < 4; count++) await inner[this.pick(STEPS)]()
        throw PLANNED
      }),
    )
  }

  async badge() {
    const [badge, person] = [this.row('Badge'), this.next() % 4 ? this.row('Person') : undefined]
    const former = [...this.model.values()].find(
      row => row.kind === 'Badge' && row !== badge && person && row.holder === person.label,
    )
    const names = [badge, former]
      .flatMap(row => (row ? [`${row.label}.holder`] : []))
      .concat([person?.label, badge?.holder].flatMap(label => (label ? [`${label}.badge`] : [])))
    if (![badge, former ?? badge, person ?? badge].every(this.isOpen) || !this.claim(...names)) return
    for (const row of [badge, former, person]) if (row) this.used.add(`${row.label} linked`).add(row.label)
    if (former) former.holder = null
    badge.holder = person?.label ?? null
    if (person && (former || this.next() % 2)) await this.write(person, { badge: await this.related(badge) })
    else await this.write(badge, { holder: await this.related(person) })
  }

  flush() {
    return this.flushes && em().flush()
  }
}

const PLANNED = new Error('planned')
const unlessPlanned = work => work.catch(error => (error === PLANNED ? undefined : Promise.reject(error)))

const STEPS = [
  'create',
  'create',
  'create',
  'resize',
  'relink',
  'relink',
  'pair',
  'pair',
  'replaceSkills',
  'orphan',
  'remove',
  'flush',
  'undone',
  'badge',
]

async function readBack(manager) {
  const rows = []
  for (const [kind, Class] of Object.entries(CLASSES)) {
    const links = Object.keys(LINKS[kind])
    for (const entity of await manager.findAll(Class, {
      populate: [...links, ...(kind === 'Person' ? ['skills'] : [])],
    })) {
      const row = { id: entity.id, kind, label: entity.label, size: entity.size }
      for (const name of links) row[name] = (entity[name]?.$ ?? entity[name])?.label ?? null
      rows.push(kind === 'Person' ? { ...row, skills: entity.skills.map(skill => skill.label) } : row)
    }
  }
  return rows
}

const normal = rows =>
  Object.fromEntries(rows.map(({ id: _, ...row }) => [row.label, { ...row, skills: row.skills?.toSorted() }]))

onEachDatabase({ entities: Object.values(CLASSES) }, db => {
  test('random graphs, edits and markers over several lifecycles equal a model when read back', async () => {
    const step = fc.record({ name: fc.constantFrom(...STEPS), seed: fc.nat() })
    const rounds = fc.array(
      fc.record({
        steps: fc.array(step, { minLength: 4, maxLength: 14 }),
        flushes: fc.boolean(),
        fails: fc.nat(7).map(n => n === 7),
      }),
      { minLength: 3, maxLength: 6 },
    )
    let compared = 0

    const property = fc.asyncProperty(rounds, async rounds => {
      await db.query('delete from badge; delete from task; delete from person; delete from team; delete from skill')
      let model = Object.assign(new Map(), { count: 0 })
      let ids = new Map()
      for (const { steps, flushes, fails } of rounds) {
        const draft = Object.assign(structuredClone(model), { count: model.count })
        let random = 0
        const round = new Round(
          draft,
          ids,
          () => (random = (Math.imul(random, 1103515245) + 12345) >>> 0) >>> 8,
          flushes,
        )
        await unlessPlanned(
          db.run(async () => {
            div()(round.state)
            for (const { name, seed } of steps) {
              random = seed
              await round[name]()
            }
            if (fails) throw PLANNED
          }),
        )
        if (!fails) model = draft
        const rows = await readBack(db.orm.em.fork())
        expect(normal(rows)).toEqual(normal([...model.values()]))
        ids = new Map(rows.map(row => [row.label, row.id]))
        compared += rows.length
      }
    })
    await fc.assert(property, {
      seed: Number(process.env.SEED ?? 1),
      numRuns: Number(process.env.RUNS ?? 60),
      endOnFailure: true,
    })
    expect(compared).toBeGreaterThan(500)
  })
})
