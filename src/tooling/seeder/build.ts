import { EntityManager } from '../../orm/entity-manager.js'
import { assignWith } from '../../orm/entity/assign.js'
import { createEntity } from '../../orm/entity/create.js'
import type { EntityData } from '../../orm/entity/data.js'
import { isEntityOf } from '../../orm/entity/key-of.js'
import { isNew } from '../../orm/entity/markers.js'
import { membersOf } from '../../orm/entity/members.js'
import { stateOf } from '../../orm/entity/state.js'
import { targetOf } from '../../orm/entity/two-way.js'
import type { EntityClass } from '../../orm/metadata/definition.js'
import { embeddableOf, metadataOfClass, unknownProperty } from '../../orm/metadata/metadata.js'
import type { Embeddable, EntityMetadata, Property, Relation, ToMany, ToOne } from '../../orm/metadata/model.js'
import { checkCount, invalidOption } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { isPlainObject } from '../../orm/types/value-type.js'
import { rulesOf, type SeedRule } from './rules.js'

type Named<T> = EntityClass<T> | { readonly class: EntityClass<T> }
type Data = Record<string, unknown>

/** How the entity that is being made was reached, from the start. */
type Way = readonly { readonly entity: object; readonly relation: Relation }[]

/** Makes an entity from its seeds, with all that they lead to, in memory. `values` take the place of seeds. */
export function create<T extends object>(entity: Named<T>, values: EntityData<NoInfer<T>> = {}): T {
  return build(metadataOfClass(entity), values, [], 0) as T
}

/** Makes several. */
export function createMany<T extends object>(
  entity: Named<T>,
  count: number,
  values: EntityData<NoInfer<T>> = {},
): T[] {
  checkCount('createMany', 'count', count)
  return Array.from({ length: count }, (_, index) => build(metadataOfClass(entity), values, [], index) as T)
}

/** Stores entities and all that they lead to, whatever their relations cascade, and returns them. */
export async function save<Saved extends object>(into: Orm | EntityManager, entities: Saved): Promise<Saved> {
  await (into instanceof EntityManager ? into : into.em).transactional(em => {
    const { metadata } = em.ownSession.database
    const all = new Set([entities].flat() as object[])
    for (const entity of all) {
      for (const relation of metadata.of(entity).relations) {
        const related =
          relation.kind === 'toOne' ? [targetOf(entity, relation)] : (membersOf(entity, relation)?.list ?? [])
        for (const other of related) if (isEntityOf(relation.target, other) && isNew(stateOf(other))) all.add(other)
      }
    }
    em.persist(all)
  })
  return entities
}

function build(base: EntityMetadata, given: Data, way: Way, index: number): object {
  const classes = base.abstract ? base.subclasses.filter(each => !each.abstract) : [base]
  const meta = classes[index % classes.length] ?? base
  const rules = rulesOf(meta.class)
  const data = valuesOf(meta, meta.name, given, index)
  const entity = createEntity(meta, data, undefined)

  for (const relation of meta.relations) {
    const rule = rules.get(relation.name)
    if (Object.hasOwn(data, relation.name) || way.at(-1)?.relation.inverse === relation) continue
    const value =
      relation.kind === 'toOne' ? linked(entity, relation, rule, way) : rule && related(entity, relation, rule, way)
    // What was made on the way may have linked back to it already.
    const all = Array.isArray(value)
      ? [...(membersOf(entity, relation as ToMany)?.list ?? []), ...(value as object[])]
      : value
    if (all) assignWith(entity, { [relation.name]: all }, undefined, undefined)
  }
  return entity
}

/** A relation is followed once on each way, so every cycle ends. */
function related(entity: object, relation: Relation, rule: SeedRule, way: Way): object[] {
  if (way.some(step => step.relation === relation)) return []
  const back =
    relation.mappedBy && !(relation.kind === 'toMany' && relation.onward) ? { [relation.mappedBy.name]: entity } : {}
  const count = relation.kind === 'toOne' ? Math.min(1, countOf(rule)) : countOf(rule)
  return Array.from({ length: count }, (_, index) =>
    build(relation.target, back, [...way, { entity, relation }], index),
  )
}

/** A link that must be set leads to the nearest entity of its kind on the way, unless a seed asks for a new one. */
function linked(entity: object, relation: ToOne, rule: SeedRule | undefined, way: Way): object | undefined {
  const [made] = rule ? related(entity, relation, rule, way) : []
  const { nullable, generated, onCreate } = relation.columns[0]!
  if (made || nullable || generated || onCreate || targetOf(entity, relation)) return made
  const { class: wanted } = relation.target
  return (
    [entity, ...way.map(step => step.entity)].findLast(other => other instanceof wanted) ??
    related(entity, relation, {}, way)[0]
  )
}

/** The values of an entity or an embeddable, less the relations that are yet to be made. */
function valuesOf(
  { class: holder, properties }: EntityMetadata | Embeddable,
  label: string,
  given: Data,
  index: number,
): Data {
  const rules = rulesOf(holder)
  for (const name of rules.keys()) if (!properties.has(name)) throw unknownProperty(label, name)
  const data = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined))
  for (const property of properties.values() as Iterable<Property>) {
    const { name } = property
    const [rule, value] = [rules.get(name), data[name]]
    const embeddable = embeddableOf(property)
    const embed = (own: Data, at: number): Data => valuesOf(embeddable!, `${label}.${name}`, own, at)
    const isRequired = property.kind === 'embedded' ? !property.nullable : !property.columns[0]?.nullable

    if (embeddable && isPlainObject(value)) data[name] = embed(value, index)
    else if (value !== undefined) continue
    else if (typeof rule === 'function') data[name] = rule({ data, index })
    else if (embeddable && property.kind === 'scalar' && property.isArray && (rule || isRequired))
      data[name] = Array.from({ length: rule ? countOf(rule) : 0 }, (_, at) => embed({}, at))
    else if (embeddable && (rule || isRequired)) data[name] = embed({}, index)
    else if (rule && property.kind === 'scalar')
      throw invalidOption(`The seed of ${label}.${name}`, 'rule', 'a function')
  }
  return data
}

function countOf(rule: SeedRule): number {
  const { count = 1 } = typeof rule === 'function' ? {} : rule
  const number = typeof count === 'function' ? count() : count
  checkCount('A seed', 'count', number)
  return number
}
