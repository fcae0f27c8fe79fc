import type { Markers } from '../entity/markers.js'
import type { EntityClass, EntityOptions } from './definition.js'
import { EntitySchema } from './entity-schema.js'
import { p, PropertyBuilder } from './property-builder.js'

type AnyBuilder = Pick<PropertyBuilder<unknown, boolean>, '~types'>
type Builders = Record<string, AnyBuilder | (() => AnyBuilder)>

type TypesOf<Builder> = Builder extends () => infer Built
  ? TypesOf<Built>
  : Builder extends AnyBuilder
    ? NonNullable<Builder['~types']>
    : never

type NullableKeys<Properties> = {
  [Key in keyof Properties]: TypesOf<Properties[Key]>['nullable'] extends true ? Key : never
}[keyof Properties]

type Values<Properties> = {
  -readonly [Key in Exclude<keyof Properties, NullableKeys<Properties>>]: TypesOf<Properties[Key]>['value']
} & { -readonly [Key in NullableKeys<Properties>]?: TypesOf<Properties[Key]>['value'] | null }

type Flatten<T> = { [Key in keyof T]: T[Key] } & {}

type Inferred<Properties, Base> = Flatten<Omit<Base, keyof Properties> & Values<Properties> & Markers>

interface Definition<Properties, Base> extends EntityOptions<NoInfer<(keyof Properties | keyof Base) & string>> {
  extends?: EntityClass<Base> | { readonly class: EntityClass<Base> }
  properties: Properties | ((builders: typeof p) => Properties)
}

/** Defines an entity with `p` builders. Its type is that of `class`, or is inferred from the properties. */
export function defineEntity<T extends object, Properties extends Builders, Base = object>(
  definition: Definition<Properties, Base> & { class: EntityClass<T>; name?: string },
): EntitySchema<T>
export function defineEntity<Properties extends Builders, Base = object>(
  definition: Definition<Properties, Base> & { name: string },
): EntitySchema<Inferred<Properties, Base>>
export function defineEntity(definition: Definition<Builders, object>): object {
  const { properties } = definition
  const builders = Object.entries(typeof properties === 'function' ? properties(p) : (properties ?? {}))
  const options = builders.map(([name, entry]): [string, object] => {
    const builder = typeof entry === 'function' ? entry() : entry
    // Anything else is left for `init` to accept as plain options, or to refuse with its name.
    return [name, builder instanceof PropertyBuilder ? builder.options : builder]
  })
  return new EntitySchema<object>({ ...definition, properties: Object.fromEntries(options) })
}
