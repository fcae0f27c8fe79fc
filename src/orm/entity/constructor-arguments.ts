import type { EntityClass } from '../metadata/definition.js'

type Data = Record<string, unknown>

/**
 * Runs a constructor. As in MikroORM, `constructor(name, email)` is given those values, and any other parameter all of
 * the data.
 * @returns the instance, and the data with what the constructor made of the values that it was given by name
 */
export function construct(
  { class: entityClass, properties }: { class: EntityClass; properties: ReadonlyMap<string, unknown> },
  data: Data,
): [instance: Data, values: Data] {
  const parameters = constructorParameters(entityClass)
  const named = parameters.filter(name => properties.has(name))
  const args = named.length > 0 ? parameters.map(name => (properties.has(name) ? data[name] : data)) : [data]
  const instance = new (entityClass as new (...args: unknown[]) => Data)(...args)
  const reshaped = named.filter(name => Object.hasOwn(data, name) && instance[name] !== undefined)
  return [instance, { ...data, ...Object.fromEntries(reshaped.map(name => [name, instance[name]])) }]
}

const parametersByClass = new WeakMap<object, string[]>()

function constructorParameters(entityClass: EntityClass): string[] {
  let names = parametersByClass.get(entityClass)
  if (names) return names
  const list = /\bconstructor\s*\(([^]*?)\)\s*\{/.exec(Function.prototype.toString.call(entityClass))?.[1]
  const parent = Object.getPrototypeOf(entityClass) as EntityClass
  if (list === undefined) names = parent === Function.prototype ? [] : constructorParameters(parent)
  else
    names = withoutNesting(list)
      .split(',')
      .map(parameter => parameter.split('=')[0]!.trim())
  parametersByClass.set(entityClass, names)
  return names
}

/** Removes comments, strings and brackets, so that only commas between parameters remain. */
function withoutNesting(source: string): string {
  const flatter = source.replace(/\/\*[^]*?\*\/|\/\/.*|(['"`]).*?\1|[([{][^()[\]{}]*[)\]}]/g, '')
  return flatter === source ? source : withoutNesting(flatter)
}
