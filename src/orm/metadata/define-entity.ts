import type { Collection } from '../entity/collection.js'
import type { Ref } from '../entity/reference.js'
import type { Related } from './relation-builder.js'
import type { Markers } from '../entity/markers.js'
import type { EntityRepositoryType } from '../repository.js'
import { p } from './builders.js'
import type { EntityClass, EntityOptions } from './definition.js'
import { EntitySchema, type InferEntity } from './entity-schema.js'
import { Builder } from './property-builder.js'

// Entities refer to each other, so nothing here may need a relation's target before a property is used. To check what a
// function returns, the compiler would need just that.
// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type
type Builders = Record<string, { readonly '~nullable': boolean } | Function>

type Built<Entry> = Entry extends () => infer Returned ? Returned : Entry
type IsNullable<Entry> = Built<Entry> extends { readonly '~nullable': true } ? true : false

type ValueOf<Entry> =
  Built<Entry> extends { readonly '~value': infer Value }
    ? unknown extends Value
      ? Value
      : [Value] extends [Related<infer Target, infer Holder>]
        ? {
            entity: InferEntity<Target>
            ref: Ref<InferEntity<Target>>
            collection: Collection<InferEntity<Target>>
          }[Holder]
        : Value
    : never

type Inferred<Properties, Base, Repository> = {
  [Key in keyof Base as Exclude<Key, keyof Properties | keyof Markers>]: Base[Key]
} & {
  -readonly [Key in keyof Properties as IsNullable<Properties[Key]> extends true ? never : Key]: ValueOf<
    Properties[Key]
  >
} & {
  -readonly [Key in keyof Properties as IsNullable<Properties[Key]> extends true ? Key : never]?: ValueOf<
    Properties[Key]
  > | null
} & Markers &
  (unknown extends Repository ? unknown : { [EntityRepositoryType]?: Repository })

interface Definition<Properties, Base, T> extends EntityOptions<
  NoInfer<(keyof Properties | keyof Base) & string>,
  NoInfer<T>
> {
  extends?: EntityClass<Base> | { readonly class: EntityClass<Base> }
  properties: Properties | ((builders: typeof p) => Properties)
}

/** Defines an entity or an embeddable with `p` builders. Its type is that of `class`, or is inferred. */
export function defineEntity<T extends object, Properties extends Builders, Base = object>(
  definition: Definition<Properties, Base, T> & { class: EntityClass<T>; name?: string },
): EntitySchema<T>
export function defineEntity<Properties extends Builders, Base = object, Repository = unknown>(
  definition: Definition<Properties, Base, Record<string, unknown>> & {
    name: string
    repository?: () => EntityClass<Repository>
  },
): EntitySchema<Inferred<Properties, Base, Repository>>
export function defineEntity(definition: Definition<Builders, object, never>): object {
  const { properties } = definition
  const builders = Object.entries(typeof properties === 'function' ? properties(p) : (properties ?? {}))
  const options = builders.map(([name, entry]): [string, () => unknown] => [
    name,
    () => {
      const builder = typeof entry === 'function' ? (entry as () => unknown)() : entry
      // Anything else is left for `init` to accept as plain options, or to refuse with its name.
      return builder instanceof Builder ? builder.options : builder
    },
  ])
  return new EntitySchema<object>({ ...(definition as object), properties: Object.fromEntries(options) })
}
