import fc from 'fast-check'
import { expect, test } from 'vitest'
import { EntityState } from '../../../src/orm/entity/state.ts'
import { KeyMap } from '../../../src/orm/unit-of-work/key-map.ts'
import { Tracked } from '../../../src/orm/unit-of-work/tracked.ts'

test('a KeyMap holds what a Map would', () => {
  const key = fc.oneof(fc.integer({ min: -3, max: 20 }), fc.constantFrom('1', true, 1.5, NaN, Infinity, -Infinity))
  const property = fc.property(fc.array(key, { size: 'medium' }), keys => {
    const [actual, model] = [new KeyMap(), new Map()]
    for (const [at, each] of keys.entries()) {
      expect(actual.get(each)).toBe(model.get(each))
      for (const map of [actual, model]) map.set(each, at)
    }
    expect([new Map(actual.entries()), actual.entries().length]).toEqual([model, model.size])
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('so do lists of tracked entities that share some', () => {
  const step = fc.tuple(
    fc.nat(1),
    fc.constantFrom('set', 'set', 'set', 'delete', 'delete', 'compact', 'clear'),
    fc.nat(4),
    fc.nat(1),
  )
  const property = fc.property(fc.array(step, { size: 'medium' }), steps => {
    const states = Array.from({ length: 5 }, () => new EntityState({}))
    const pairs = [0, 1].map(() => [new Tracked(), new Map()])
    const contents = list => [
      list.size,
      [...list].map(([state, meta]) => [states.indexOf(state), meta]),
      states.map(state => list.get(state)),
    ]
    for (const [which, method, at, meta] of steps) {
      for (const list of pairs[which]) list[method]?.(states[at], meta)
      for (const [actual, model] of pairs) expect(contents(actual)).toEqual(contents(model))
    }
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})
