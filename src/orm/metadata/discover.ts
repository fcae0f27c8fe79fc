import { installToJson } from '../entity/serialize.js'
import { MetadataError } from '../errors.js'
import { kindOf } from '../types/value-type.js'
import { nearestDefinition, ownDefinition, type EntityDefinition } from './definition.js'
import type { Conventions } from './describe-column.js'
import { describeEntity } from './describe-entity.js'
import { EntitySchema } from './entity-schema.js'
import { Metadata } from './metadata.js'
import { standardDefinition } from './standard-decorators.js'

/** Turns the `entities` of a configuration into metadata, or throws for the first mistake. */
export function discover(entities: readonly unknown[], conventions: Conventions): Metadata {
  const definitions = [...new Set(entities.map(listedDefinition))]
  const described = definitions
    .filter(definition => !definition.options.abstract)
    .map(definition => describeEntity(lineageOf(definition, definitions), conventions))
    // By stored name, so that every process agrees however it lists or names its classes.
    .sort((a, b) => (a.tableName < b.tableName ? -1 : 1))

  for (const [index, meta] of described.entries()) {
    const rival = described.find(
      (other, at) => at < index && (other.tableName === meta.tableName || other.class === meta.class),
    )
    if (!rival) continue
    const clash =
      rival.class === meta.class
        ? 'have the same class'
        : `use the table "${meta.tableName}". Give each its own "tableName"`
    throw new MetadataError(`Cannot define ${meta.name}: both it and ${rival.name} ${clash}.`)
  }

  for (const meta of described) installToJson(meta.class)
  return new Metadata(described.map((meta, rank) => Object.freeze({ ...meta, rank })))
}

function listedDefinition(entry: unknown, index: number): EntityDefinition {
  if (entry instanceof EntitySchema) return entry.definition
  if (typeof entry !== 'function') {
    const advice = typeof entry === 'string' ? 'Paths are not supported: import the entities' : 'Check its import'
    throw new MetadataError(`entities[${index}] is ${kindOf(entry)}, not a class or a schema. ${advice}.`)
  }
  const definition = ownDefinition(entry)
  if (definition?.declared) return definition
  throw new MetadataError(
    `Cannot define ${entry.name}: it has no @Entity decorator, and no schema has it as its class.`,
  )
}

/** The definition after those of its bases. */
function lineageOf(definition: EntityDefinition, listed: readonly EntityDefinition[]): EntityDefinition[] {
  const lineage = [definition]
  for (let base = baseOf(definition, listed); base; base = baseOf(base, listed)) {
    if (lineage.includes(base)) throw new MetadataError(`Cannot define ${definition.name}: it extends itself.`)
    lineage.unshift(base)
  }
  return lineage
}

function baseOf(definition: EntityDefinition, listed: readonly EntityDefinition[]): EntityDefinition | undefined {
  const { base } = definition
  if (base instanceof EntitySchema) return base.definition
  if (base === undefined) return inheritedDefinition(definition)
  if (typeof base === 'function') return nearestDefinition(base)
  const named = listed.find(candidate => candidate.name === base)
  if (named) return named
  throw new MetadataError(`Cannot define ${definition.name}: what it extends is not among the entities.`)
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
