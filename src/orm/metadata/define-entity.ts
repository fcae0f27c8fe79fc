import type { Markers } from '../entity/markers.js'
import type { EntityRepositoryType } from '../repository.js'
import { p } from './builders.js'
import type { EntityClass, EntityOptions } from './definition.js'
import { EntitySchema } from './entity-schema.js'
import { Builder } from './property-builder.js'

type AnyBuilder = Pick<Builder<unknown, boolean>, '~types'>

// To check what a function returns, the compiler would have to know the entity that it refers to, which may be this one.
// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type
type Builders = Record<string, AnyBuilder | Function>

type TypesOf<Entry> = Entry extends () => infer Built
  ? TypesOf<Built>
  : Entry extends { readonly '~types'?: infer Types extends { value: unknown; nullable: boolean } }
    ? Types
    : never

type NullableKeys<Properties> = {
  [Key in keyof Properties]: TypesOf<Properties[Key]>['nullable'] extends true ? Key : never
}[keyof Properties]

type Values<Properties> = {
  -readonly [Key in Exclude<keyof Properties, NullableKeys<Properties>>]: TypesOf<Properties[Key]>['value']
} & { -readonly [Key in NullableKeys<Properties>]?: TypesOf<Properties[Key]>['value'] | null }

type Flatten<T> = { [Key in keyof T]: T[Key] } & {}

type Inferred<Properties, Base, Repository> = Flatten<
  Omit<Base, keyof Properties> &
    Values<Properties> &
    Markers &
    (unknown extends Repository ? unknown : { [EntityRepositoryType]?: Repository })
>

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
