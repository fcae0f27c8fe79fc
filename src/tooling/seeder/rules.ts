import type { EntityKey } from '../../orm/entity/data.js'
import type { EntityClass } from '../../orm/metadata/definition.js'
import { checkCount, checkOptions } from '../../orm/options.js'

/** What a function that seeds a property is given. */
export interface SeedContext<T = Record<string, unknown>> {
  /** The values that the properties before this one have got. */
  readonly data: Partial<T>
  /** The entity's place among those that are made together. */
  readonly index: number
}

/** A function that gives the value, or for a relation or an embeddable how many to make. `{}` makes one. */
export type SeedRule<T = Record<string, unknown>> =
  ((context: SeedContext<T>) => unknown) | { readonly count?: number | (() => number) }

/** By prototype, or for standard decorators by the metadata object of the class. */
const rules = new WeakMap<object, Map<string, SeedRule>>()

function addRule(holder: object, name: string, rule: SeedRule<never>): void {
  if (typeof rule !== 'function') {
    checkOptions(`The seed of "${name}"`, rule, ['count'])
    if (typeof rule.count !== 'function') checkCount(`The seed of "${name}"`, 'count', rule.count)
  }
  rules.set(holder, new Map(rules.get(holder)).set(name, rule as SeedRule))
}

/** Says how `create` fills a property. It works as a standard and as a legacy decorator. */
export function Seed<T = Record<string, unknown>>(
  rule: SeedRule<T> = {},
): (target: unknown, member: string | ClassFieldDecoratorContext) => void {
  return (target, member) =>
    typeof member === 'string'
      ? addRule(target as object, member, rule)
      : addRule(member.metadata, String(member.name), rule)
}

/** The same as `@Seed` on each of these properties, for any style of definition. */
export function defineSeeds<T extends object>(
  entity: EntityClass<T> | { readonly class: EntityClass<T> },
  seeds: { readonly [Key in EntityKey<NoInfer<T>>]?: SeedRule<NoInfer<T>> },
): void {
  const { prototype } = typeof entity === 'function' ? entity : entity.class
  for (const [name, rule] of Object.entries(seeds)) addRule(prototype as object, name, rule as SeedRule)
}

/** Those of a class and of its bases. */
export function rulesOf(entityClass: EntityClass): Map<string, SeedRule> {
  const base = Object.getPrototypeOf(entityClass) as EntityClass
  const metadata = Symbol.metadata && (Object.getOwnPropertyDescriptor(entityClass, Symbol.metadata)?.value as object)
  return new Map([
    ...(base.prototype ? rulesOf(base) : []),
    ...(rules.get(metadata) ?? []),
    ...(rules.get(entityClass.prototype as object) ?? []),
  ])
}
