import type { EntityManager } from '../entity-manager.js'
import type { EntityClass } from '../metadata/definition.js'
import type { EntityMetadata } from '../metadata/metadata.js'
import { assign, assignableKeys } from './assign.js'
import { entityConstructor } from './construct.js'
import { defaultFor, noteDefault } from './defaults.js'
import { intentOf } from './markers.js'
import { knownState, stateOf } from './state.js'

/** Makes a new entity through its constructor, and gives it `data` and its defaults. */
export function createEntity(meta: EntityMetadata, data: Record<string, unknown>, em: EntityManager): object {
  const keys = assignableKeys(data)
  const parameters = constructorParameters(meta.class)
  const args = parameters.some(name => meta.properties.has(name))
    ? parameters.map(name => (meta.properties.has(name) ? data[name] : data))
    : [data]
  const entity = new (meta.class as new (...args: unknown[]) => Record<string, unknown>)(...args)

  // A constructor may have reshaped what it was given by name, so those values are not set again.
  const remaining = keys.filter(key => !parameters.includes(key) || entity[key] === undefined)
  const values = Object.fromEntries(keys.map(key => [key, remaining.includes(key) ? data[key] : entity[key]]))
  if (!knownState(entity)) entityConstructor(entity, values)
  assign(entity, values, { ignoreUndefined: true })

  const state = stateOf(entity)
  if (intentOf(state) === 'update' || state.ancestry) return entity
  for (const column of meta.columns) {
    const value = entity[column.property] === undefined ? defaultFor(state, column, em) : undefined
    if (value === undefined) continue
    entity[column.property] = value
    noteDefault(state, column.property, value)
  }
  return entity
}

const parametersByClass = new WeakMap<object, string[]>()

/** As in MikroORM, `constructor(name, email)` is given those values, and any other parameter all of the data. */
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
