import { all, any, type Printer } from '../query/printer.js'
import { isPlainObject } from '../types/value-type.js'
import type { JsonDialect, JsonOperator } from './dialect.js'
import { operator as sqlOperator } from './standard-sql.js'

type JsonType = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object'

/** The few functions from which all conditions on JSON are built, in a database that has paths such as `$.a.b`. */
interface JsonFunctions extends Pick<JsonDialect, 'element' | 'someElement'> {
  /** The JSON at a path, or NULL where there is nothing. */
  at(document: string, path: string): string
  /** The same as text or a number of SQL. It is NULL for JSON's null. */
  scalar(document: string, path: string): string
  /** Spells a document and a path differently, where the database could not follow the path as it is. */
  respell?(document: string, path: string): [document: string, path: string]
  typeOf(json: string): string
  /** What `typeOf` gives for each type, as a list in SQL. */
  readonly types: Record<JsonType, string>
  number(scalar: string): string
  text(scalar: string): string
  /** A string of digits as a number. */
  digits(scalar: string): string
  isTrue(json: string): string
  length(array: string): string
  countKeys(object: string): string
}

const ROOT = "'$'"

/** @returns also whether some JSON equals a value, whatever the order of its keys */
export function jsonByPaths(
  sql: JsonFunctions,
): JsonDialect & { equals(json: string, value: unknown, printer: Printer): string } {
  const is = (json: string, type: JsonType): string => `${sql.typeOf(json)} in (${sql.types[type]})`
  const child = (json: string, key: string, printer: Printer): string => sql.at(...locate(json, [key], printer))

  /** An index is used only for a path that is a literal. So plain words are written out, and all other keys are bound. */
  function locate(document: string, keys: readonly string[], printer: Printer, takesPlaces = false): [string, string] {
    const path = pathOf(keys, takesPlaces)
    if (keys.every(isWord)) return [document, `'${path}'`]
    const [json, spelled] = sql.respell?.(document, path) ?? [document, path]
    return [json, printer.add(spelled)]
  }

  function value(document: string, keys: readonly string[], printer: Printer): string {
    if (keys.length === 0) return document
    const byName = sql.at(...locate(document, keys, printer))
    return keys.some(isPlace) ? `coalesce(${byName}, ${sql.at(...locate(document, keys, printer, true))})` : byName
  }

  /** Without places in arrays, this is what an index on the path has. */
  function scalar(document: string, keys: readonly string[], printer: Printer): string {
    return keys.some(isPlace)
      ? sql.scalar(value(document, keys, printer), ROOT)
      : sql.scalar(...locate(document, keys, printer))
  }

  function equals(json: string, operand: unknown, printer: Printer): string {
    if (operand === null) return is(json, 'null')
    if (typeof operand === 'boolean') return all([is(json, 'boolean'), `${operand ? '' : 'not '}${sql.isTrue(json)}`])
    if (Array.isArray(operand)) {
      const items = operand.map((item, at) => equals(sql.at(json, `'$[${at}]'`), item, printer))
      return all([is(json, 'array'), `${sql.length(json)} = ${operand.length}`, ...items])
    }
    if (isPlainObject(operand)) {
      const entries = Object.entries(operand).map(([key, item]) => equals(child(json, key, printer), item, printer))
      return all([is(json, 'object'), `${sql.countKeys(json)} = ${entries.length}`, ...entries])
    }
    const stored = sql.scalar(json, ROOT)
    return typeof operand === 'string'
      ? all([is(json, 'string'), `${stored} = ${printer.add(operand)}`])
      : all([is(json, 'number'), `${sql.number(stored)} = ${bindNumber(operand, printer)}`])
  }

  function someItem(json: string, printer: Printer, test: (item: string) => string): string {
    const alias = printer.alias()
    return sql.someElement(json, alias, test(sql.element(alias)))
  }

  function contains(json: string, operand: unknown, printer: Printer): string {
    if (Array.isArray(operand))
      return all([
        is(json, 'array'),
        ...operand.map(item => someItem(json, printer, each => contains(each, item, printer))),
      ])
    if (!isPlainObject(operand)) return equals(json, operand, printer)
    const entries = Object.entries(operand).map(([key, item]) => contains(child(json, key, printer), item, printer))
    return all([is(json, 'object'), ...entries])
  }

  function isContained(json: string, operand: unknown, printer: Printer): string {
    if (Array.isArray(operand)) {
      const isStranger = (each: string): string =>
        `(${any(operand.map(item => isContained(each, item, printer)))}) is not true`
      return all([is(json, 'array'), `not ${someItem(json, printer, isStranger)}`])
    }
    if (!isPlainObject(operand)) return equals(json, operand, printer)
    const allowed = Object.entries(operand).map(
      ([key, item]) => `((${isContained(child(json, key, printer), item, printer)}) is true)`,
    )
    return all([is(json, 'object'), `${sql.countKeys(json)} = ${allowed.join(' + ') || 0}`])
  }

  function hasKey(json: string, key: unknown, printer: Printer): string {
    return `(${child(json, key as string, printer)} is not null or ${contains(json, [key], printer)})`
  }

  /** The operators that take the whole of a value. */
  function testWhole(json: string, operator: JsonOperator, operand: unknown, printer: Printer): string {
    const items = [operand].flat()
    if (operator === '$hasKey' || operator === '$hasKeys') return all(items.map(key => hasKey(json, key, printer)))
    if (operator === '$hasSomeKeys') return any(items.map(key => hasKey(json, key, printer)))
    if (operator === '$contained') return isContained(json, operand, printer)
    if (operator !== '$contains') return equals(json, operand, printer)
    // An array also contains a bare value that is one of its items.
    return any(
      [operand, ...(typeof operand === 'object' ? [] : [[operand]])].map(each => contains(json, each, printer)),
    )
  }

  const test: JsonDialect['test'] = (place, operator, operand, printer) => {
    const { document, keys, holdsDigits } = place
    if (operator === '$in') {
      const items = operand as unknown[]
      if (holdsDigits || items.some(item => typeof item !== 'string'))
        return any(items.map(item => test(place, '$eq', item, printer)))
      return `${scalar(document, keys, printer)} in (${items.map(item => printer.add(item)).join(', ')})`
    }
    const json = value(document, keys, printer)
    if (typeof operand === 'object' || typeof operand === 'boolean' || /^\$(has|contain)/.test(operator))
      return whereThereIs(json, testWhole(json, operator, operand, printer), operator === '$ne')

    const [stored, sign] = [scalar(document, keys, printer), sqlOperator(operator as '$eq')]
    if (holdsDigits) return `${sql.digits(stored)} ${sign} ${sql.digits(printer.add(`${operand as string}`))}`
    if (typeof operand === 'string')
      return `${operator === '$eq' ? stored : sql.text(stored)} ${sign} ${printer.add(operand)}`
    return `(case when ${is(json, 'number')} then ${sql.number(stored)} end) ${sign} ${bindNumber(operand, printer)}`
  }

  function bindNumber(operand: unknown, printer: Printer): string {
    return typeof operand === 'bigint' ? sql.digits(printer.add(String(operand))) : printer.add(operand)
  }

  return {
    document: (_, column) => column,
    value,
    text: scalar,
    digits: (document, keys, printer) => sql.digits(scalar(document, keys, printer)),
    test,
    equals: (json, operand, printer) => whereThereIs(json, equals(json, operand, printer), false),
    length: json => `(case when ${is(json, 'array')} then ${sql.length(json)} end)`,
    element: sql.element,
    someElement: sql.someElement,
  }
}

/** As any comparison, it is NULL where there is no value, and otherwise true or false. */
function whereThereIs(json: string, condition: string, isNegated: boolean): string {
  return `(case when ${json} is not null then (${condition}) is ${isNegated ? 'not ' : ''}true end)`
}

const isPlace = (key: string): boolean => /^(0|[1-9]\d{0,8})$/.test(key)

const isWord = (key: string): boolean => /^[a-z_]\w*$/i.test(key)

function pathOf(keys: readonly string[], takesPlaces: boolean): string {
  const steps = keys.map(key =>
    takesPlaces && isPlace(key) ? `[${key}]` : `.${isWord(key) ? key : JSON.stringify(key)}`,
  )
  return `$${steps.join('')}`
}
