import type { EntityManager } from '../entity-manager.js'
import type { PropertyOptions, SqlOver } from './definition.js'

/** The entity as `onCreate` and `onUpdate` see it. Its type is still being inferred; annotate it to narrow it. */
export type Generator<Value> = { generate(entity: Record<string, unknown>, em: EntityManager): Value }['generate']

/** Describes one property for `defineEntity`. Every method returns a new builder. */
export abstract class Builder<Value, Nullable extends boolean> {
  /** These carry the inferred types; they are never set. */
  declare readonly '~value': Value
  declare readonly '~nullable': Nullable

  /** @internal */
  readonly options: PropertyOptions

  /** @internal */
  constructor(options: PropertyOptions) {
    this.options = options
  }

  /** @internal */
  protected with<Next = this>(options: PropertyOptions): Next {
    return new (this.constructor as new (options: PropertyOptions) => Next)({ ...this.options, ...options })
  }

  hidden(hidden = true): this {
    return this.with({ hidden })
  }

  serializer(serializer: (value: never) => unknown): this {
    return this.with({ serializer })
  }

  serializedName(serializedName: string): this {
    return this.with({ serializedName })
  }

  groups(...groups: string[]): this {
    return this.with({ groups })
  }

  primary(): this {
    return this.with({ primary: true })
  }

  fieldName(fieldName: string): this {
    return this.with({ fieldName })
  }

  name(fieldName: string): this {
    return this.with({ fieldName })
  }

  renamedFrom(...names: (string | readonly string[])[]): this {
    return this.with({ renamedFrom: names.flat() })
  }

  unique(name: boolean | string = true): this {
    return this.with({ unique: name })
  }

  index(name: boolean | string = true): this {
    return this.with({ index: name })
  }
}

/** Describes a property that holds a value. */
export class PropertyBuilder<Value, Nullable extends boolean = false> extends Builder<Value, Nullable> {
  /** Narrows the TypeScript type, and changes nothing at run time. */
  $type<Narrowed>(): PropertyBuilder<Narrowed, Nullable> {
    return this.with({})
  }

  nullable(): PropertyBuilder<Value, true> {
    return this.with({ nullable: true })
  }

  array(): PropertyBuilder<Value[], Nullable> {
    return this.with({ array: true })
  }

  autoincrement(autoincrement = true): this {
    return this.with({ autoincrement })
  }

  unsigned(unsigned = true): this {
    return this.with({ unsigned })
  }

  comment(comment: string): this {
    return this.with({ comment })
  }

  columnType(columnType: string): this {
    return this.with({ columnType })
  }

  nativeEnumName(nativeEnumName: string): this {
    return this.with({ nativeEnumName })
  }

  length(length: number): this {
    return this.with({ length })
  }

  precision(precision: number): this {
    return this.with({ precision })
  }

  scale(scale: number): this {
    return this.with({ scale })
  }

  default(value: Value | null): this {
    return this.with({ default: value })
  }

  defaultRaw(defaultRaw: string): this {
    return this.with({ defaultRaw })
  }

  version(): this {
    return this.with({ version: true })
  }

  persist(persist = true): this {
    return this.with({ persist })
  }

  lazy(lazy = true): this {
    return this.with({ lazy })
  }

  formula(formula: SqlOver): this {
    return this.with({ formula })
  }

  check(check: SqlOver): this {
    return this.with({ check })
  }

  onCreate(onCreate: Generator<Value>): this {
    return this.with({ onCreate })
  }

  onUpdate(onUpdate: Generator<Value>): this {
    return this.with({ onUpdate })
  }
}
