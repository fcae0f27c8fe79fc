import { need } from '../drivers/capabilities.js'
import { linkType } from '../entity/key-of.js'
import { InvalidValue } from '../types/value-type.js'
import { blaming, checkAmong, checkIdentifier, hintsOf } from './check-options.js'
import type { PropertyDefinition, PropertyOptions } from './definition.js'
import { describeNamed, plainColumn } from './describe-column.js'
import { describeValue } from './describe-embedded.js'
import type { Column, Draft, ForeignKey, Relation, ToOne } from './model.js'
import type { Outline, Workshop } from './outline.js'
import { Cascade, DeferMode, FOREIGN_KEY_RULES, propertyName } from './relation-options.js'

export type Common = Omit<ToOne, 'kind' | 'ref' | 'mappedBy' | 'foreignKey' | 'accessor'>

/** Describes the primary key first, since a relation takes its columns from that of its target. */
export function describePrimaryKey(
  outline: Outline,
  workshop: Workshop,
  waiting: readonly Outline[] = [],
): readonly Column[] {
  const { meta, parent, definitions } = outline
  if (meta.primaryKey) return meta.primaryKey
  if (parent) return (meta.primaryKey = describePrimaryKey(parent, workshop, waiting))
  if (waiting.includes(outline)) throw new InvalidValue(`the primary key of ${meta.name} is made of itself`)
  const parts = [...definitions].filter(([, { options }]) => options.primary)
  if (parts.length === 0) blaming(meta.name, () => fail('it has no primary key. Mark a property as primary'))
  for (const [name, definition] of parts) {
    blaming(`${meta.name}.${name}`, () => {
      if (!definition.options.kind?.endsWith(':1')) {
        return outline.add(
          describeValue(
            name,
            definition,
            { owner: meta.name, schema: meta.table.schema, onlyKey: parts.length === 1 },
            workshop,
          ),
        )
      }
      describePrimaryKey(targetOf(definition, workshop), workshop, [...waiting, outline])
      outline.add(describeLink(name, definition, outline, workshop))
    })
  }
  return (meta.primaryKey = [...outline.table.columns])
}

/** A many-to-one, or the side of a one-to-one that has the columns. */
export function describeLink(
  name: string,
  definition: PropertyDefinition,
  outline: Outline,
  workshop: Workshop,
): ToOne {
  const { options } = definition
  const { primary = false, nullable = false } = options
  if (options.deferMode) need(workshop.dialect, 'deferred constraints')
  if (primary && (nullable || options.onUpdate)) fail('a primary key cannot be nullable or change on update')
  const relation = toOne(describeCommon(name, definition, outline, workshop), options, undefined)
  const key = relation.target.primaryKey
  const single = options.joinColumn ?? options.fieldName ?? options.name
  const names =
    options.joinColumns ??
    options.fieldNames ??
    (single === undefined
      ? key.map(part => workshop.naming.joinKeyColumnName(name, part.name, key.length > 1))
      : [single])
  if (names.length !== key.length)
    fail(`it needs a column for each of the ${key.length} in the key of ${relation.target.name}`)

  const { onCreate, onUpdate } = options as Partial<Column>
  if ((onCreate || onUpdate) && key.length > 1) fail('"onCreate" and "onUpdate" need a target whose key is one column')
  const { defaultRaw, columnType, columnTypes = columnType === undefined ? undefined : [columnType] } = options
  if (defaultRaw !== undefined && key.length > 1) fail('"defaultRaw" needs a target whose key is one column')
  if (columnTypes && columnTypes.length !== key.length) fail(`it needs a type for each of its ${key.length} columns`)

  // Unless it is given, the name of a link's column changes with that of the key.
  const hints = hintsOf(options)
  const stems = (options.joinColumns ?? options.fieldNames ?? single) === undefined ? [name, ...hints] : hints
  const formerNames = ({ name, formerNames }: Column): string[] => [
    ...stems.flatMap(stem =>
      [name, ...formerNames].map(each => workshop.naming.joinKeyColumnName(stem, each, key.length > 1)),
    ),
    ...(key.length === 1 ? hints : []),
  ]
  relation.columns = names.map((each, part) => {
    const generated = defaultRaw !== undefined
    const more = { primary, nullable, onCreate, onUpdate, defaultRaw, generated, formerNames: formerNames(key[part]!) }
    return linkColumn(relation, part, checkIdentifier(each, workshop.dialect), more, columnTypes?.[part])
  })
  if (options.createForeignKeyConstraint !== false) relation.foreignKey = foreignKey(relation, options, outline)
  return relation
}

function foreignKey({ columns }: ToOne, options: PropertyOptions, outline: Outline): ForeignKey {
  const keyParts = [...outline.definitions.values()].filter(each => each.options.primary)
  // A row whose key is nothing but links, such as a pair, means nothing without them.
  const isDependent = options.primary && keyParts.every(each => each.options.kind?.endsWith(':1'))
  const isOptional = options.nullable || outline.parent
  return {
    name: outline.indexName(
      'foreign',
      columns.map(column => column.name),
      options.foreignKeyName,
    ),
    deleteRule:
      checkAmong('deleteRule', options.deleteRule, FOREIGN_KEY_RULES) ??
      (isDependent ? 'cascade' : isOptional ? 'set null' : undefined),
    updateRule:
      checkAmong('updateRule', options.updateRule, FOREIGN_KEY_RULES) ??
      (isDependent || columns.length > 1 ? 'cascade' : undefined),
    deferMode: checkAmong('deferMode', options.deferMode, Object.values(DeferMode)),
  }
}

/** A side that has `mappedBy`. */
export function describeInverse(
  name: string,
  definition: PropertyDefinition,
  outline: Outline,
  workshop: Workshop,
): Relation {
  const { options } = definition
  const shared = describeCommon(name, definition, outline, workshop)
  const ownerName = propertyName(options.mappedBy)!
  const owner = targetOf(definition, workshop).property(ownerName)
  const { orderBy, where } = options
  let relation: Relation | undefined
  if (options.kind === 'm:n' && owner?.kind === 'toMany' && owner.onward && owner.isOwner) {
    relation = { kind: 'toMany', ...shared, mappedBy: owner.onward, onward: owner.mappedBy, orderBy, where }
  } else if (options.kind !== 'm:n' && owner?.kind === 'toOne' && !owner.mappedBy) {
    relation =
      options.kind === '1:m'
        ? { kind: 'toMany', ...shared, mappedBy: owner, onward: undefined, orderBy, where }
        : inverseOne(shared, options, owner)
  }
  const label = `${shared.target.name}.${ownerName}`
  if (!relation) fail(`it is mapped by ${label}, which is not the owning side of such a relation`)
  if ((owner as Relation).target.table !== outline.table)
    fail(`it is mapped by ${label}, which refers to another entity`)

  ;(relation as Draft<Relation>).inverse = owner as Relation
  // A collection with a `where` shows only some of the rows, so nothing joins it by itself.
  if (!where) (owner as Draft<Relation>).inverse ??= relation
  else if (options.orphanRemoval) fail('"orphanRemoval" belongs on a collection without "where"')
  return relation
}

/** Each read brings the key of the row that points back, so it has columns that are not in the table. */
function inverseOne(shared: Common, options: PropertyOptions, owner: ToOne): ToOne {
  const relation = toOne(shared, options, owner)
  relation.columns = shared.target.primaryKey.map((key, part) =>
    linkColumn(relation, part, `${shared.name}_${key.name}`, { nullable: true, derived: true }),
  )
  return relation
}

export function checkInversedBy(relation: Relation, definition: PropertyDefinition, workshop: Workshop): void {
  const name = propertyName(definition.options.inversedBy)
  if (
    name === undefined ||
    (targetOf(definition, workshop).property(name) as Relation | undefined)?.inverse === relation
  )
    return
  fail(`it is inversed by ${relation.target.name}.${name}, which needs "mappedBy: '${relation.name}'"`)
}

/** What every kind of relation has. */
export function describeCommon(
  name: string,
  definition: PropertyDefinition,
  outline: Outline,
  workshop: Workshop,
): Common {
  const { cascade = ['persist'], orphanRemoval = false, eager = false } = definition.options
  for (const each of cascade) checkAmong('cascade', each, Object.values(Cascade))
  const cascades = (action: Cascade): boolean => cascade.includes(action) || cascade.includes('all')
  return {
    ...describeNamed(name, definition.options, []),
    label: `${outline.meta.name}.${name}`,
    declaredKind: definition.options.kind!,
    isOwner: definition.options.mappedBy === undefined,
    source: outline.meta,
    target: targetOf(definition, workshop).meta,
    inverse: undefined,
    cascadesPersist: cascades('persist'),
    cascadesRemove: cascades('remove') || orphanRemoval,
    orphanRemoval,
    eager,
  }
}

function toOne(shared: Common, { ref = false }: PropertyOptions, mappedBy: ToOne | undefined): Draft<ToOne> {
  return { kind: 'toOne', ...shared, ref, mappedBy, foreignKey: undefined, accessor: undefined }
}

function linkColumn(relation: ToOne, part: number, name: string, more: Partial<Column>, declared?: string): Column {
  const type = linkType(relation.target, part, declared)
  return plainColumn(
    { name, property: relation.name, label: relation.label, type },
    { ...more, link: { relation, part } },
  )
}

export function targetOf(definition: PropertyDefinition, { catalog, outlines }: Workshop): Outline {
  const target = catalog.target(definition)
  return outlines.get(target) ?? fail(`${target.name} has no table, so no relation can lead to it`)
}

export function fail(reason: string): never {
  throw new InvalidValue(reason)
}
