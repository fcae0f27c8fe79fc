import type { Comparison, TextMatch } from '../drivers/driver.js'
import { ValidationError } from '../errors.js'
import { cellToCompare, named } from '../metadata/cells.js'
import { columnOf, type Column, type EntityMetadata } from '../metadata/metadata.js'
import { encodeText } from '../types/text.js'
import { isPlainObject, kindOf } from '../types/value-type.js'
import { isKeyList, keyRow } from './keys.js'
import type { Parameters } from './parameters.js'

export const MAX_CONDITION_DEPTH = 100

/** Prints a condition as SQL. Every property, operator and value in it is checked first, and values are bound. */
export function printCondition(meta: EntityMetadata, where: unknown, params: Parameters): string {
  return new ConditionPrinter(meta, params).root(where)
}

const all = (parts: readonly string[]): string => (parts.length > 1 ? `(${parts.join(' and ')})` : (parts[0] ?? 'true'))
const any = (parts: readonly string[]): string => (parts.length > 1 ? `(${parts.join(' or ')})` : (parts[0] ?? 'false'))

class ConditionPrinter {
  constructor(
    readonly meta: EntityMetadata,
    readonly params: Parameters,
  ) {}

  root(where: unknown): string {
    if (isPlainObject(where)) return this.#query(where, 0)
    const { meta, params } = this
    if (!isKeyList(meta, where)) {
      const key = keyRow(meta, where)
      return all(
        meta.primaryKey.map(column =>
          params.dialect.compare(column, this.#sql(column), '$eq', key[column.index]!, params),
        ),
      )
    }
    if (where.some(item => isPlainObject(item))) return any(Array.from(where, item => this.#listed(item)))
    const keys = Array.from(where, item => keyRow(meta, item)).map(key =>
      meta.primaryKey.map(column => key[column.index]!),
    )
    return params.dialect.oneOf(
      meta.primaryKey,
      meta.primaryKey.map(column => this.#sql(column)),
      keys,
      params,
    )
  }

  /** An object in a list of keys may name the key and nothing else. */
  #listed(item: unknown): string {
    const key = keyRow(this.meta, item)
    if (isPlainObject(item) && Object.keys(item).length > this.meta.primaryKey.length) {
      throw this.#invalid('a list holds primary keys only. For several conditions, use $or')
    }
    const { params } = this
    return all(
      this.meta.primaryKey.map(column =>
        params.dialect.compare(column, this.#sql(column), '$eq', key[column.index]!, params),
      ),
    )
  }

  #query(where: unknown, depth: number): string {
    if (!isPlainObject(where)) throw this.#invalid(`expected an object, got ${kindOf(where)}`)
    return all(
      this.#entries(where, depth).map(([key, value]) => {
        if (key === '$not') return `not (${this.#query(value, depth + 1)})`
        if (key !== '$and' && key !== '$or') return this.#property(columnOf(this.meta, key), value, depth)
        const parts = this.#list(key, value).map(item => this.#query(item, depth + 1))
        return key === '$and' ? all(parts) : any(parts)
      }),
    )
  }

  #property(column: Column, value: unknown, depth: number): string {
    const { kind } = column.type.storage
    if (Array.isArray(value) && kind !== 'array' && kind !== 'json') return this.#oneOf(column, value)
    if (!isPlainObject(value)) return this.#operator(column, '$eq', value, depth)
    const entries = this.#entries(value, depth)
    if (entries.length === 0)
      throw this.#invalid(`"${column.property}" is an empty object. To compare with a value, use $eq`)
    return all(entries.map(([operator, operand]) => this.#operator(column, operator, operand, depth)))
  }

  #operator(column: Column, operator: string, operand: unknown, depth: number): string {
    const { params } = this
    const sql = this.#sql(column)
    const compare = (): string =>
      params.dialect.compare(column, sql, operator as Comparison, cellToCompare(column, operand), params)
    switch (operator) {
      case '$eq':
        return operand === null ? `${sql} is null` : compare()
      case '$ne':
        return operand === null ? `${sql} is not null` : compare()
      case '$gt':
      case '$gte':
      case '$lt':
      case '$lte':
        return compare()
      case '$overlap':
      case '$contains':
      case '$contained':
        if (!column.type.storage.element)
          throw this.#invalid(`${operator} needs an array column, and "${column.property}" is none`)
        return compare()
      case '$in':
        return this.#oneOf(column, this.#list(operator, operand))
      case '$nin':
        return `not (${this.#oneOf(column, this.#list(operator, operand))})`
      case '$exists':
        if (typeof operand !== 'boolean') throw this.#invalid('$exists takes true or false')
        return `${sql} is ${operand ? 'not null' : 'null'}`
      case '$not':
        return `not (${this.#property(column, operand, depth + 1)})`
      case '$like':
      case '$ilike':
      case '$re':
        return this.#match(column, operator, operand)
      default:
        throw this.#invalid(
          `${JSON.stringify(operator)} under "${column.property}" is not a supported operator. To compare with an object, use $eq`,
        )
    }
  }

  #match(column: Column, operator: TextMatch, pattern: unknown): string {
    try {
      return this.params.dialect.match(this.#sql(column), operator, encodeText(pattern), this.params)
    } catch (error) {
      throw named(column, error)
    }
  }

  #oneOf(column: Column, items: readonly unknown[]): string {
    const sql = this.#sql(column)
    const keys = Array.from(items).flatMap(item => (item === null ? [] : [[cellToCompare(column, item)]]))
    const parts = keys.length > 0 ? [this.params.dialect.oneOf([column], [sql], keys, this.params)] : []
    return any(keys.length < items.length ? [...parts, `${sql} is null`] : parts)
  }

  #entries(object: Record<string, unknown>, depth: number): [string, unknown][] {
    if (depth > MAX_CONDITION_DEPTH) throw this.#invalid(`it is nested more than ${MAX_CONDITION_DEPTH} levels deep`)
    const entries = Object.entries(object)
    const unset = entries.find(([, value]) => value === undefined)
    if (unset) throw this.#invalid(`${JSON.stringify(unset[0])} is undefined. Use null for IS NULL, or leave it out`)
    return entries
  }

  #list(operator: string, operand: unknown): unknown[] {
    if (Array.isArray(operand)) return Array.from(operand)
    throw this.#invalid(`${operator} takes an array, and got ${kindOf(operand)}`)
  }

  #sql(column: Column): string {
    return `t.${this.params.dialect.quote(column.name)}`
  }

  #invalid(reason: string): ValidationError {
    return new ValidationError('INVALID_CONDITION', `Invalid condition on ${this.meta.name}: ${reason}.`)
  }
}
