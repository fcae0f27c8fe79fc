import { noteEmbeddable } from '../types/copy.js'
import { embeddableType } from '../types/embeddable.js'
import { InvalidValue } from '../types/value-type.js'
import { checkIdentifier } from './check-options.js'
import type { EntityDefinition, PropertyDefinition, PropertyOptions } from './definition.js'
import { describeColumn, describeNamed, formerColumnNames, plainColumn } from './describe-column.js'
import type { Column, Draft, Embeddable, Embedded, Scalar, Virtual } from './model.js'
import type { Workshop } from './outline.js'

/** Where a property sits: in an entity, or in the embeddables on the way from one. */
interface Place {
  /** The entity's name, and the path so far. */
  readonly owner: string
  /** That of the table. */
  readonly schema: string | undefined
  readonly onlyKey?: boolean
  readonly within?: readonly EntityDefinition[]
  readonly holders?: readonly Embedded[]
  readonly prefix?: string
  readonly formerPrefixes?: readonly string[]
  readonly inJson?: boolean
}

const NOT_IN_EMBEDDABLES = ['primary', 'version', 'formula', 'lazy', 'check'] as const
const NOT_IN_JSON = ['defaultRaw', 'onCreate', 'onUpdate', 'unique', 'index', 'nativeEnumName'] as const

/** Describes any property but a relation. */
export function describeValue(
  name: string,
  definition: PropertyDefinition,
  place: Place,
  workshop: Workshop,
): Scalar | Embedded | Virtual {
  const { options } = definition
  if (place.within) checkInEmbeddable(name, options, place)
  if (options.kind === 'embedded') return describeEmbedded(name, definition, place, workshop)
  if (options.persist === false && options.formula === undefined)
    return { kind: 'virtual', ...describeNamed(name, options, []) }
  return scalar(name, options, describeColumn({ ...place, property: name }, definition, workshop), place, workshop)
}

function checkInEmbeddable(name: string, options: PropertyOptions, { inJson }: Place): void {
  const { kind = 'scalar' } = options
  if (kind !== 'scalar' && kind !== 'embedded')
    throw new InvalidValue(`an embeddable cannot hold the relation "${name}"`)
  const refused = [...NOT_IN_EMBEDDABLES, ...(inJson ? NOT_IN_JSON : [])].find(option => options[option])
  if (refused)
    throw new InvalidValue(`"${name}" cannot have the option "${refused}" in ${inJson ? 'JSON' : 'an embeddable'}`)
}

function scalar(
  name: string,
  options: PropertyOptions,
  column: Draft<Column>,
  place: Place,
  { dialect }: Workshop,
): Scalar {
  const { holders = [], prefix = '', formerPrefixes = [] } = place
  if (holders.length > 0) {
    column.formerNames = [
      ...joined([prefix, ...formerPrefixes], [column.name, ...column.formerNames]),
      ...column.formerNames,
    ]
    column.name = checkIdentifier(prefix + column.name, dialect)
    column.property = holders[0]!.name
    column.leaf = { holders, key: name, required: !column.nullable }
    column.allowsNull = column.nullable ||= holders.some(holder => holder.nullable)
  }
  return { kind: 'scalar', ...describeNamed(name, options, [column]), column }
}

function describeEmbedded(
  name: string,
  definition: PropertyDefinition,
  place: Place,
  workshop: Workshop,
): Scalar | Embedded {
  const { catalog, naming, dialect } = workshop
  const { options } = definition
  const { nullable = false, prefix = true } = options
  const target = catalog.target(definition)
  if (!target.options.embeddable) throw new InvalidValue(`${target.name} is not an embeddable`)
  if (place.within?.includes(target)) throw new InvalidValue(`${target.name} embeds itself`)
  noteEmbeddable(target.class)

  const label = `${place.owner}.${name}`
  const ownName = options.fieldName ?? options.name ?? naming.propertyToColumnName(name)
  const formerNames = formerColumnNames(options, naming)
  const describeAll = (inner: Partial<Place>): Embeddable['properties'] => {
    const innerPlace = { owner: label, schema: place.schema, within: [...(place.within ?? []), target], ...inner }
    return new Map(
      [...catalog.properties(target)].map(([key, each]) => [key, describeValue(key, each, innerPlace, workshop)]),
    )
  }

  const isArray = options.array ?? definition.reflected === Array
  if (options.object || isArray || place.inJson) {
    const embeddable = { class: target.class, properties: describeAll({ inJson: true }) }
    const basics = {
      name: checkIdentifier(ownName, dialect),
      property: name,
      label,
      type: embeddableType(embeddable, isArray),
    }
    return {
      ...scalar(name, options, plainColumn(basics, { nullable, formerNames }), place, workshop),
      embeddable,
      isArray,
    }
  }

  const embedded = {
    kind: 'embedded',
    ...describeNamed(name, options, []),
    class: target.class,
    nullable,
  } as Draft<Embedded>
  const ownPrefix = prefix === true ? `${ownName}_` : prefix || ''
  embedded.properties = describeAll({
    holders: [...(place.holders ?? []), embedded],
    prefix: (place.prefix ?? '') + ownPrefix,
    formerPrefixes: joined(
      [place.prefix ?? '', ...(place.formerPrefixes ?? [])],
      [ownPrefix, ...joined(formerNames, ['_', ''])],
    ),
  })
  embedded.columns = [...embedded.properties.values()].flatMap(property => property.columns)
  return embedded
}

function joined(starts: readonly string[], ends: readonly string[]): string[] {
  return [...new Set(starts.flatMap(start => ends.map(end => start + end)))]
}
