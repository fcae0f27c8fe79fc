import { MetadataError } from '../orm/errors.js'
import {
  decorateEntity,
  decorateIndex,
  decorateProperty,
  enumOptions,
  type Decorations,
  type EnumOptions,
} from '../orm/metadata/decoration.js'
import {
  emptyDefinition,
  registerDefinition,
  type EntityClass,
  type EntityOptions,
  type IndexOptions,
  type PropertyOptions,
} from '../orm/metadata/definition.js'
import { decorationsOf } from '../orm/metadata/standard-decorators.js'

// TypeScript gives decorators their shared metadata object only if this symbol exists, and Node lacks it.
// Nothing else ties a field to its class. This is the symbol that esbuild and Babel fall back on.
;(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata')

type MemberContext<Owner> = ClassFieldDecoratorContext<Owner> | ClassGetterDecoratorContext<Owner>
type MemberDecorator<Owner> = (value: unknown, context: MemberContext<Owner>) => void
type IndexDecorator = (value: unknown, context: DecoratorContext) => void

/** Makes a class an entity. */
export function Entity(options: EntityOptions = {}): (value: EntityClass, context: ClassDecoratorContext) => void {
  return (_, context) => {
    const decorations = decorationsFor(context)
    // An initializer runs once every decorator of the class has, whatever their order.
    context.addInitializer(function () {
      const definition = { ...emptyDefinition(this), ...decorations }
      decorateEntity(definition, options)
      registerDefinition(definition)
    })
  }
}

/** Stores a field in a column. Standard decorators emit no types, so `type` is needed. */
export function Property<Owner>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return (_, context) => {
    const decorations = decorationsFor(context)
    if (context.private || context.static || !['field', 'getter'].includes(context.kind)) {
      throw new MetadataError(`Cannot define ${String(context.name)}: only a public field or getter can be a property.`)
    }
    decorateProperty(decorations, String(context.name), options)
  }
}

/** Makes a field the primary key, or a part of it. */
export function PrimaryKey<Owner>(options: PropertyOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property({ ...options, primary: true })
}

/** Stores a field that takes one of a list of values. */
export function Enum<Owner>(options: EnumOptions<Owner> = {}): MemberDecorator<Owner> {
  return Property(enumOptions(options) as PropertyOptions<Owner>)
}

/** Indexes a field, or on a class the given `properties`. */
export function Index(options: Partial<IndexOptions> = {}): IndexDecorator {
  return indexDecorator('indexes', options)
}

/** Makes a field unique, or on a class the given `properties` together. */
export function Unique(options: Partial<IndexOptions> = {}): IndexDecorator {
  return indexDecorator('uniques', options)
}

function indexDecorator(list: 'indexes' | 'uniques', options: Partial<IndexOptions>): IndexDecorator {
  return (_, context) =>
    decorateIndex(decorationsFor(context), list, options, context.kind === 'class' ? undefined : String(context.name))
}

function decorationsFor(context: { metadata?: object } | undefined): Decorations {
  if (context?.metadata) return decorationsOf(context.metadata)
  throw new MetadataError(
    'These are standard decorators, and need TypeScript 5.2 or newer. ' +
      'With "experimentalDecorators", import them from settle-orm/decorators/legacy.',
  )
}
