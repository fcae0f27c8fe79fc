import { Builder, type Generator } from './property-builder.js'
import type { Cascade, DeferMode, ForeignKeyRule } from './relation-options.js'

/** Stands for the value of a relation. Its target may still be being inferred, so the value is worked out on use. */
export interface Related<Target, Holder extends 'entity' | 'ref' | 'collection'> {
  readonly '~target': Target
  readonly '~holder': Holder
}

abstract class RelationBuilder<Value, Nullable extends boolean> extends Builder<Value, Nullable> {
  mappedBy(mappedBy: string): this {
    return this.with({ mappedBy })
  }

  inversedBy(inversedBy: string): this {
    return this.with({ inversedBy })
  }

  owner(owner = true): this {
    return this.with({ owner })
  }

  cascade(...cascade: Cascade[]): this {
    return this.with({ cascade })
  }

  orphanRemoval(orphanRemoval = true): this {
    return this.with({ orphanRemoval })
  }

  eager(eager = true): this {
    return this.with({ eager })
  }

  joinColumn(joinColumn: string): this {
    return this.with({ joinColumn })
  }

  joinColumns(...joinColumns: string[]): this {
    return this.with({ joinColumns })
  }

  deleteRule(deleteRule: ForeignKeyRule): this {
    return this.with({ deleteRule })
  }

  updateRule(updateRule: ForeignKeyRule): this {
    return this.with({ updateRule })
  }

  deferMode(deferMode: DeferMode): this {
    return this.with({ deferMode })
  }

  createForeignKeyConstraint(create = true): this {
    return this.with({ createForeignKeyConstraint: create })
  }
}

/** Describes a many-to-one or a one-to-one. */
export class ToOneBuilder<
  Target,
  Holder extends 'entity' | 'ref' = 'entity',
  Nullable extends boolean = false,
> extends RelationBuilder<Related<Target, Holder>, Nullable> {
  nullable(): ToOneBuilder<Target, Holder, true> {
    return this.with({ nullable: true })
  }

  ref(): ToOneBuilder<Target, 'ref', Nullable> {
    return this.with({ ref: true })
  }

  fieldNames(...fieldNames: string[]): this {
    return this.with({ fieldNames })
  }

  columnTypes(...columnTypes: string[]): this {
    return this.with({ columnTypes })
  }

  defaultRaw(defaultRaw: string): this {
    return this.with({ defaultRaw })
  }

  foreignKeyName(foreignKeyName: string): this {
    return this.with({ foreignKeyName })
  }

  onCreate(onCreate: Generator<unknown>): this {
    return this.with({ onCreate })
  }

  onUpdate(onUpdate: Generator<unknown>): this {
    return this.with({ onUpdate })
  }
}

/** Describes a one-to-many or a many-to-many. */
export class CollectionBuilder<Target> extends RelationBuilder<Related<Target, 'collection'>, false> {
  orderBy(orderBy: object): this {
    return this.with({ orderBy })
  }

  where(where: object): this {
    return this.with({ where })
  }

  pivotTable(pivotTable: string): this {
    return this.with({ pivotTable })
  }

  pivotEntity(pivotEntity: string | CallableFunction): this {
    return this.with({ pivotEntity: pivotEntity as () => unknown })
  }

  inverseJoinColumn(inverseJoinColumn: string): this {
    return this.with({ inverseJoinColumn })
  }

  inverseJoinColumns(...inverseJoinColumns: string[]): this {
    return this.with({ inverseJoinColumns })
  }
}

/** Describes a property that holds an embeddable. */
export class EmbeddedBuilder<Value, Nullable extends boolean = false> extends Builder<Value, Nullable> {
  nullable(): EmbeddedBuilder<Value, true> {
    return this.with({ nullable: true })
  }

  array(): EmbeddedBuilder<Value[], Nullable> {
    return this.with({ array: true })
  }

  object(object = true): this {
    return this.with({ object })
  }

  prefix(prefix: string | boolean): this {
    return this.with({ prefix })
  }
}
