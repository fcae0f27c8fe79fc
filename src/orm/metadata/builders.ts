import type { Type } from '../types/custom.js'
import type { EnumItems, SqlOver, TypeReference } from './definition.js'
import type { InferEntity } from './entity-schema.js'
import { PropertyBuilder } from './property-builder.js'
import { CollectionBuilder, EmbeddedBuilder, ToOneBuilder } from './relation-builder.js'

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

  /** A value that the database computes, read as text. For another type, write `p.integer().formula(…)`. */
  formula: (formula: SqlOver): PropertyBuilder<string> => new PropertyBuilder({ type: 'text', formula }),

  embedded: <Target>(target: Target): EmbeddedBuilder<InferEntity<Target>> =>
    new EmbeddedBuilder({ kind: 'embedded', entity: () => target }),

  manyToOne: <Target>(target: Target): ToOneBuilder<Target> => new ToOneBuilder({ kind: 'm:1', entity: () => target }),

  oneToOne: <Target>(target: Target): ToOneBuilder<Target> => new ToOneBuilder({ kind: '1:1', entity: () => target }),

  oneToMany: <Target>(target: Target): CollectionBuilder<Target> =>
    new CollectionBuilder({ kind: '1:m', entity: () => target }),

  manyToMany: <Target>(target: Target): CollectionBuilder<Target> =>
    new CollectionBuilder({ kind: 'm:n', entity: () => target }),
}
