import type { Decorations } from './decoration.js'
import { emptyDefinition, type EntityClass, type EntityDefinition } from './definition.js'

// A standard field decorator is not shown its class, only a metadata object that the class will later carry.
const byMetadata = new WeakMap<object, Decorations>()

export function decorationsOf(metadata: object): Decorations {
  if (!byMetadata.has(metadata)) byMetadata.set(metadata, { options: {}, properties: new Map() })
  return byMetadata.get(metadata)!
}

/** The definition of a base class that has decorated fields and no `@Entity` to register them. */
export function standardDefinition(baseClass: object): EntityDefinition | undefined {
  const metadata: unknown = Symbol.metadata && Object.getOwnPropertyDescriptor(baseClass, Symbol.metadata)?.value
  const decorations = byMetadata.get(metadata as object)
  return decorations && { ...emptyDefinition(baseClass as EntityClass), ...decorations }
}
