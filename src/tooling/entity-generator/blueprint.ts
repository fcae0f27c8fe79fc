import type { TableShape } from '../../orm/schema/shape.js'
import type { Names } from './names.js'

// What the generator works out from a database, before it is printed in one style or another.

export interface EntityBlueprint {
  readonly name: string
  readonly table: TableShape
  readonly names: Names
  readonly options: Record<string, unknown>
  readonly properties: PropertyBlueprint[]
}

export interface ValueBlueprint {
  readonly name: string
  /** The name of its builder. */
  readonly type: string
  readonly items?: readonly string[]
  readonly options: Record<string, unknown>
}

export interface RelationBlueprint {
  readonly name: string
  readonly kind: 'manyToOne' | 'oneToOne' | 'oneToMany' | 'manyToMany'
  readonly target: EntityBlueprint
  readonly options: Record<string, unknown>
}

export type PropertyBlueprint = ValueBlueprint | RelationBlueprint

/** Source that is printed as it is. */
export class Code {
  constructor(
    readonly text: string,
    readonly uses?: EntityBlueprint,
  ) {}
}
