import type { EntityManager } from '../entity-manager.js'
import type { Type } from '../types/custom.js'
import type { EnumItems, PropertyOptions, TypeReference } from './definition.js'

/** The entity as `onCreate` and `onUpdate` see it. Its type is still being inferred; annotate it to narrow it. */
type Generator<Value> = { generate(entity: Record<string, unknown>, em: EntityManager): Value }['generate']

/** Describes one property for `defineEntity`. Every method returns a new builder. */
export class PropertyBuilder<Value, Nullable extends boolean = false> {
  /** Carries the inferred types; it is never set. */
  declare readonly '~types'?: { value: Value; nullable: Nullable }

  /** @internal */
  readonly options: PropertyOptions

  /** @internal */
  constructor(options: PropertyOptions) {
    this.options = options
  }

  #with<V = Value, N extends boolean = Nullable>(options: PropertyOptions): PropertyBuilder<V, N> {
    return new PropertyBuilder({ ...this.options, ...options })
  }

  /** Narrows the TypeScript type, and changes nothing at run time. */
  $type<Narrowed>(): PropertyBuilder<Narrowed, Nullable> {
    return this.#with({})
  }

  nullable(): PropertyBuilder<Value, true> {
    return this.#with({ nullable: true })
  }

  array(): PropertyBuilder<Value[], Nullable> {
    return this.#with({ array: true })
  }

  primary(): PropertyBuilder<Value, Nullable> {
    return this.#with({ primary: true })
  }

  autoincrement(autoincrement = true): PropertyBuilder<Value, Nullable> {
    return this.#with({ autoincrement })
  }

  fieldName(fieldName: string): PropertyBuilder<Value, Nullable> {
    return this.#with({ fieldName })
  }

  name(name: string): PropertyBuilder<Value, Nullable> {
    return this.fieldName(name)
  }

  columnType(columnType: string): PropertyBuilder<Value, Nullable> {
    return this.#with({ columnType })
  }

  length(length: number): PropertyBuilder<Value, Nullable> {
    return this.#with({ length })
  }

  precision(precision: number): PropertyBuilder<Value, Nullable> {
    return this.#with({ precision })
  }

  scale(scale: number): PropertyBuilder<Value, Nullable> {
    return this.#with({ scale })
  }

  default(value: Value | null): PropertyBuilder<Value, Nullable> {
    return this.#with({ default: value })
  }

  defaultRaw(defaultRaw: string): PropertyBuilder<Value, Nullable> {
    return this.#with({ defaultRaw })
  }

  onCreate(onCreate: Generator<Value>): PropertyBuilder<Value, Nullable> {
    return this.#with({ onCreate })
  }

  onUpdate(onUpdate: Generator<Value>): PropertyBuilder<Value, Nullable> {
    return this.#with({ onUpdate })
  }

  version(): PropertyBuilder<Value, Nullable> {
    return this.#with({ version: true })
  }

  unique(name: boolean | string = true): PropertyBuilder<Value, Nullable> {
    return this.#with({ unique: name })
  }

  index(name: boolean | string = true): PropertyBuilder<Value, Nullable> {
    return this.#with({ index: name })
  }

  hidden(hidden = true): PropertyBuilder<Value, Nullable> {
    return this.#with({ hidden })
  }

  persist(persist = true): PropertyBuilder<Value, Nullable> {
    return this.#with({ persist })
  }
}

interface NumberModes {
  bigint: bigint
  number: number
  string: string
}

type ItemOf<Items> = Items extends () => infer Listed
  ? ItemOf<Listed>
  : Items extends readonly (infer Item)[]
    ? Item
    : Items[keyof Items]

type ValueOf<Reference> = Reference extends abstract new (...args: never[]) => infer Instance
  ? ValueOf<Instance>
  : Reference extends Pick<Type<infer Value, never>, 'convertToJSValue'>
    ? Value
    : unknown

const builderOf =
  <Value>(type: string) =>
  (): PropertyBuilder<Value> =>
    new PropertyBuilder({ type })

/** The property builders for `defineEntity`. */
export const p = {
  string: builderOf<string>('string'),
  character: builderOf<string>('character'),
  text: builderOf<string>('text'),
  uuid: builderOf<string>('uuid'),
  integer: builderOf<number>('integer'),
  mediumint: builderOf<number>('mediumint'),
  smallint: builderOf<number>('smallint'),
  tinyint: builderOf<number>('tinyint'),
  float: builderOf<number>('float'),
  double: builderOf<number>('double'),
  boolean: builderOf<boolean>('boolean'),
  datetime: builderOf<Date>('datetime'),
  date: builderOf<string>('date'),
  time: builderOf<string>('time'),
  blob: builderOf<Buffer>('blob'),
  uint8array: builderOf<Uint8Array>('uint8array'),
  array: builderOf<string[]>('array'),

  bigint: <Mode extends keyof NumberModes = 'bigint'>(mode?: Mode): PropertyBuilder<NumberModes[Mode]> =>
    new PropertyBuilder({ type: 'bigint', runtimeType: mode }),

  decimal: <Mode extends 'number' | 'string' = 'string'>(mode?: Mode): PropertyBuilder<NumberModes[Mode]> =>
    new PropertyBuilder({ type: 'decimal', runtimeType: mode }),

  json: <Value = unknown>(): PropertyBuilder<Value> => new PropertyBuilder({ type: 'json' }),

  enum: <const Items extends EnumItems | (() => EnumItems)>(items: Items): PropertyBuilder<ItemOf<Items>> =>
    new PropertyBuilder({ enum: true, items }),

  type: <Reference extends TypeReference>(type: Reference): PropertyBuilder<ValueOf<Reference>> =>
    new PropertyBuilder({ type }),
}
