import fc from 'fast-check'
import { defineEntity, p } from 'settle-orm'

// A column keeps to a family of types, and its values are ones that every type of that family can hold.
const FAMILIES = {
  number: {
    value: row => row,
    types: [p.smallint(), p.integer(), p.bigint('number'), p.double(), p.decimal('number').precision(8).scale(2)],
  },
  word: {
    value: row => `it's ${row}?`,
    types: [p.string(), p.string().length(9), p.enum(["it's 1?", "it's 2?"]), p.enum(['\\', "it's 1?", "it's 2?"])],
  },
  digit: { value: row => String(row), types: [p.string().length(30), p.bigint('string'), p.decimal()] },
  moment: { value: row => new Date(row * 1000), types: [p.datetime(), p.datetime().length(3), p.datetime().length(0)] },
  flag: { value: row => row === 1, types: [p.boolean()] },
  list: { value: row => [`${row}`], types: [p.array(), p.enum(['1', '2']).array()], isWhole: true },
  meta: { value: row => ({ a: row, b: row }), types: [p.json()], isWhole: true },
}
const TABLES = ['alpha', 'beta', 'select']
const RULES = ['cascade', 'restrict', 'no action']
export const ROWS = [1, 2]

const sometimes = arbitrary => fc.option(arbitrary, { nil: undefined, freq: 3 })
const column = fc.record({
  type: fc.nat(9),
  nullable: fc.boolean(),
  default: fc.constantFrom(undefined, 1, 2),
  index: fc.constantFrom(undefined, 'index', 'unique', 'named', 'partial', 'expression'),
  check: fc.constantFrom(undefined, undefined, '% is null or % IS NOT NULL', '(% is null) = (% is null)'),
  isRenamed: fc.boolean(),
})
const link = fc.record({ target: fc.nat(2), nullable: fc.boolean(), rule: fc.nat(2), isUnique: fc.boolean() })
const table = fc.record({
  key: fc.constantFrom('integer', 'bigint'),
  isSerial: fc.boolean(),
  isRenamed: fc.boolean(),
  columns: fc.record(Object.fromEntries(Object.keys(FAMILIES).map(family => [family, sometimes(column)]))),
  link: sometimes(link),
  pairs: sometimes(fc.nat(2)),
})
export const schema = fc.tuple(table, sometimes(table), sometimes(table))

/** @param before the schema whose rows it must be able to take over. Only then are names changed. */
export function entitiesOf(tables, before) {
  const targetOf = (at, among = tables) => (among[at] ? at : 0)
  const entities = tables.map((table, at) => {
    if (!table) return undefined
    const [old, name] = [before?.[at], TABLES[at]]
    const options = { indexes: [], uniques: [], checks: [] }
    const properties = { id: p[table.key]('number').primary().autoincrement(table.isSerial), n: p.integer().default(0) }

    for (const [family, column] of Object.entries(table.columns).filter(([, column]) => column)) {
      const { types, value, isWhole } = FAMILIES[family]
      const isAdded = old && !old.columns[family]
      const field = before && column.isRenamed ? `new_${family}` : family
      let property = types[column.type % types.length].fieldName(field)
      if (field !== family) property = property.renamedFrom(family)
      if (column.default) property = property.default(value(column.default))
      properties[family] = property.nullable(column.nullable || (!!isAdded && !column.default))
      if (column.check) options.checks.push({ expression: column.check.replaceAll('%', field) })

      const indexed = family === 'meta' ? `meta.${column.nullable ? 'a' : 'b'}` : isWhole ? undefined : family
      const index = {
        index: { properties: indexed },
        unique: { properties: indexed },
        named: { name: `${name} by ${family}`, properties: [indexed, 'id'] },
        partial: { properties: indexed, where: { n: { $gt: column.type } } },
        expression: { name: `${name}_${family}_sum`, expression: `(n + ${column.type})` },
      }[column.index]
      if (index && indexed) options[column.index === 'unique' && !isAdded ? 'uniques' : 'indexes'].push(index)
    }
    if (table.link) {
      const { target, nullable, rule, isUnique } = table.link
      // Both rows must find their like there.
      const to = old?.link && !before[targetOf(target)] ? 0 : targetOf(target)
      properties.link = () =>
        p[isUnique ? 'oneToOne' : 'manyToOne'](entities[to])
          .nullable(nullable || (!!old && !old.link))
          .deleteRule(RULES[rule])
    }
    const hadPairs = old?.pairs !== undefined
    if (table.pairs !== undefined && (!hadPairs || tables[targetOf(old.pairs, before)]))
      properties.pairs = () => p.manyToMany(entities[hadPairs ? targetOf(old.pairs, before) : targetOf(table.pairs)])
    const renamed = before && table.isRenamed ? { tableName: `new_${name}`, renamedFrom: name } : {}
    return defineEntity({ name, properties, ...options, ...renamed })
  })
  return entities
}

/** The values that a row has in the columns of all these versions of its table. */
export function valuesOf(row, ...versions) {
  const families = Object.keys(FAMILIES).filter(family => versions.every(table => table.columns[family]))
  return { id: row, ...Object.fromEntries(families.map(family => [family, FAMILIES[family].value(row)])) }
}
