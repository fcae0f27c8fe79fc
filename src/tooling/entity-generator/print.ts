import { quoted } from '../source.js'
import {
  Code,
  type EntityBlueprint,
  type PropertyBlueprint,
  type RelationBlueprint,
  type ValueBlueprint,
} from './blueprint.js'

const TYPES: Record<string, string> = {
  smallint: 'number',
  integer: 'number',
  float: 'number',
  double: 'number',
  bigint: 'bigint',
  boolean: 'boolean',
  datetime: 'Date',
  json: 'unknown',
  blob: 'Buffer',
}

/** The methods of builders that take the items of a list one by one. */
const SPREADS = ['joinColumns', 'inverseJoinColumns', 'columnTypes']

const entriesOf = (options: object): [string, unknown][] =>
  Object.entries(options).filter(([, value]) => value !== undefined && !(Array.isArray(value) && value.length === 0))

function literal(value: unknown): string {
  if (value instanceof Code) return value.text
  if (typeof value === 'string') return quoted(value)
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`
  if (typeof value !== 'object' || value === null) return String(value)
  const entries = entriesOf(value).map(([name, inner]) => `${name}: ${literal(inner)}`)
  return `{ ${entries.join(', ')} }`
}

function importsOfEntities(entity: EntityBlueprint): string[] {
  const used = entity.properties.flatMap(property => [
    ...('kind' in property ? [property.target] : []),
    ...Object.values(property.options).flatMap(value => (value instanceof Code && value.uses) || []),
  ])
  const names = new Set(used.filter(other => other !== entity).map(({ name }) => name))
  return [...names].sort().map(name => `import { ${name} } from './${name}.js'`)
}

export function printSchema(entity: EntityBlueprint): string {
  const { name, options, properties } = entity
  const option = ([key, value]: [string, unknown]): string[] =>
    Array.isArray(value)
      ? [`  ${key}: [`, ...value.map(item => `    ${literal(item)},`), '  ],']
      : [`  ${key}: ${literal(value)},`]
  const entries = entriesOf(options)
  return [
    "import { defineEntity, p, type InferEntity } from 'settle-orm'",
    ...importsOfEntities(entity),
    '',
    `export const ${name} = defineEntity({`,
    `  name: ${quoted(name)},`,
    ...entries.filter(([, value]) => !Array.isArray(value)).flatMap(option),
    '  properties: {',
    ...properties.map(property => `    ${property.name}: ${builderOf(property)},`),
    '  },',
    ...entries.filter(([, value]) => Array.isArray(value)).flatMap(option),
    '})',
    '',
    `export type ${name} = InferEntity<typeof ${name}>`,
    '',
  ].join('\n')
}

function builderOf(property: PropertyBlueprint): string {
  const calls = entriesOf(property.options).map(([method, value]) => {
    const args = value === true && method !== 'default' ? [] : SPREADS.includes(method) ? (value as unknown[]) : [value]
    return `.${method}(${args.map(literal).join(', ')})`
  })
  if ('kind' in property) return `() => p.${property.kind}(${property.target.name})${calls.join('')}`
  return `p.${property.items ? `enum(${literal(property.items)})` : `${property.type}()`}${calls.join('')}`
}

export function printClass(entity: EntityBlueprint, style: 'legacy' | 'es'): string {
  const { name, properties } = entity
  const { indexes, uniques, checks, ...options } = entity.options
  const decorators = new Set<string>()
  const decorator = (called: string, ...args: unknown[]): string => {
    decorators.add(called)
    return `@${called}(${args
      .filter(each => each instanceof Code || entriesOf(each as object).length > 0)
      .map(literal)
      .join(', ')})`
  }
  const head = [
    decorator('Entity', options),
    ...Object.entries({ Index: indexes, Unique: uniques, Check: checks }).flatMap(([called, list]) =>
      (list as object[]).map(each => decorator(called, each)),
    ),
  ]
  const imports = new Set(['entityConstructor', 'type EntityData'])

  const value = ({ name, type, items, options: { primary, ...options } }: ValueBlueprint): string => {
    const item = items?.map(quoted).join(' | ') ?? TYPES[type] ?? 'string'
    const called = primary ? 'PrimaryKey' : items ? 'Enum' : 'Property'
    return field(
      decorator(called, { ...(items ? { items } : { type }), ...options }),
      name,
      options.array ? `(${item})[]`.replace(/^\((\w+)\)/, '$1') : item,
      options,
    )
  }
  const relation = ({ name, kind, target, options }: RelationBlueprint): string => {
    const mark = decorator(
      kind.replace(/^./, first => first.toUpperCase()),
      new Code(`() => ${target.name}`),
      options,
    )
    const holder = kind.endsWith('Many') ? 'Collection' : options.ref ? 'Ref' : 'Rel'
    imports.add(holder === 'Collection' ? holder : `type ${holder}`)
    if (holder === 'Collection') return `  ${mark}\n  ${name} = new Collection<${target.name}>(this)\n`
    return field(mark, name, `${holder}<${target.name}>`, options)
  }
  const fields = properties.map(property => ('kind' in property ? relation(property) : value(property)))
  return [
    `import { ${[...imports].sort().join(', ')} } from 'settle-orm'`,
    `import { ${[...decorators].sort().join(', ')} } from 'settle-orm/decorators${style === 'legacy' ? '/legacy' : ''}'`,
    ...importsOfEntities(entity),
    '',
    ...head,
    `export class ${name} {`,
    ...fields,
    `  constructor(data?: EntityData<${name}>) {`,
    '    entityConstructor(this, data)',
    '  }',
    '}',
    '',
  ].join('\n')
}

function field(decorator: string, name: string, type: string, { nullable }: Record<string, unknown>): string {
  return `  ${decorator}\n  ${name}${nullable ? `?: ${type} | null` : `!: ${type}`}\n`
}
