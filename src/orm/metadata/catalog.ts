import { MetadataError } from '../errors.js'
import { InvalidValue, kindOf } from '../types/value-type.js'
import { blaming, checkEntityOptions, checkProperty } from './check-options.js'
import { nearestDefinition, ownDefinition, type EntityDefinition, type PropertyDefinition } from './definition.js'
import { EntitySchema } from './entity-schema.js'
import { standardDefinition } from './standard-decorators.js'

/** The definitions that a configuration lists, and those that they refer to. */
export class Catalog {
  /** Those that have rows: the concrete entities, and the abstract ones in a table of several classes. */
  readonly entities = new Set<EntityDefinition>()
  readonly #known: EntityDefinition[]
  readonly #lineages = new Map<EntityDefinition, EntityDefinition[]>()

  constructor(listed: readonly unknown[]) {
    this.#known = [...new Set(listed.map(listedDefinition))]
    // The list grows while it is read.
    for (const definition of this.#known)
      blaming(definition.name || 'an entity with no name', () => this.#admit(definition))
  }

  /** The definition after those of its bases. */
  lineage(definition: EntityDefinition): readonly EntityDefinition[] {
    let lineage = this.#lineages.get(definition)
    if (lineage) return lineage
    lineage = [definition]
    for (let base = this.#baseOf(definition); base; base = this.#baseOf(base)) {
      if (lineage.includes(base)) throw new InvalidValue('it extends itself')
      lineage.unshift(base)
    }
    this.#lineages.set(definition, lineage)
    return lineage
  }

  /** The nearest base whose table it shares. */
  parent(definition: EntityDefinition): EntityDefinition | undefined {
    const bases = this.lineage(definition).slice(0, -1)
    if (!bases.some(base => base.options.discriminatorColumn !== undefined)) return undefined
    return bases.findLast(base => base.declared)
  }

  /** Its properties, with those of the bases after `from`. */
  properties(definition: EntityDefinition, from?: EntityDefinition): Map<string, PropertyDefinition> {
    const lineage = this.lineage(definition)
    return new Map(lineage.slice(lineage.indexOf(from!) + 1).flatMap(({ properties }) => [...properties]))
  }

  /** What a relation or an embedded property leads to. */
  target({ options, reflected }: PropertyDefinition): EntityDefinition {
    const reference = options.entity ?? (ownDefinition(reflected as object) && reflected)
    if (reference) return this.resolve(reference)
    throw new InvalidValue('it does not say what it refers to. Give "entity"')
  }

  resolve(reference: unknown): EntityDefinition {
    if (reference instanceof EntitySchema) return reference.definition
    if (this.entities.has(reference as EntityDefinition)) return reference as EntityDefinition
    if (typeof reference === 'string') {
      const [named, namesake] = this.#known.filter(definition => definition.name === reference)
      if (named && !namesake) return named
      throw new InvalidValue(`${namesake ? 'several entities are' : 'no entity is'} named "${reference}"`)
    }
    if (typeof reference !== 'function') throw new InvalidValue(`it refers to ${kindOf(reference)}. Check the imports`)
    const definition = ownDefinition(reference)
    if (definition?.declared) return definition
    if (!/^class\b/.test(Function.prototype.toString.call(reference)))
      return this.resolve((reference as () => unknown)())
    throw new InvalidValue(`it refers to ${reference.name}, which is not an entity`)
  }

  #admit(definition: EntityDefinition): void {
    const { name, options } = definition
    if (!name) throw new InvalidValue('give it a "name" or a "class"')
    for (const each of this.lineage(definition)) checkEntityOptions(each.options)
    const parent = this.parent(definition)
    if (options.abstract && !parent && options.discriminatorColumn === undefined) return
    if (!options.embeddable) this.entities.add(definition)

    const referred = [parent, ...Object.values(options.discriminatorMap ?? {}).map(entry => this.resolve(entry))]
    for (const [key, property] of this.properties(definition)) {
      blaming(`${name}.${key}`, () => {
        checkProperty(key, property.options)
        const { kind = 'scalar', pivotEntity } = property.options
        if (kind !== 'scalar') referred.push(this.target(property))
        if (pivotEntity) referred.push(this.resolve(pivotEntity))
      })
    }
    for (const other of referred) if (other && !this.#known.includes(other)) this.#known.push(other)
  }

  #baseOf(definition: EntityDefinition): EntityDefinition | undefined {
    const { base } = definition
    if (base instanceof EntitySchema) return base.definition
    if (base === undefined) return inheritedDefinition(definition)
    if (typeof base === 'function') return nearestDefinition(base)
    const named = this.#known.find(candidate => candidate.name === base)
    if (named) return named
    throw new InvalidValue('what it extends is not among the entities')
  }
}

function listedDefinition(entry: unknown, index: number): EntityDefinition {
  if (entry instanceof EntitySchema) return entry.definition
  if (typeof entry !== 'function')
    throw new MetadataError(`entities[${index}] is ${kindOf(entry)}, not a class or a schema. Check its import.`)
  const definition = ownDefinition(entry)
  if (definition?.declared) return definition
  throw new MetadataError(
    `Cannot define ${entry.name}: it has no @Entity decorator, and no schema has it as its class.`,
  )
}

function inheritedDefinition(definition: EntityDefinition): EntityDefinition | undefined {
  let parent: unknown = Object.getPrototypeOf(definition.class)
  for (; typeof parent === 'function'; parent = Object.getPrototypeOf(parent)) {
    const inherited = ownDefinition(parent) ?? standardDefinition(parent)
    // After `setClass`, the generated superclass still points at this very definition.
    if (inherited && inherited !== definition) return inherited
  }
  return undefined
}
