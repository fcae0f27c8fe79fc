import { isRegExp } from 'node:util/types'
import { need } from '../drivers/capabilities.js'
import type { Comparison, TextMatch } from '../drivers/dialect.js'
import { ValidationError } from '../errors.js'
import { cellToCompare } from '../metadata/cells.js'
import type { Column } from '../metadata/model.js'
import { encodeText } from '../types/text.js'
import { InvalidValue, isPlainObject, kindOf } from '../types/value-type.js'
import { all, any, Fragment, type Printer, type Source } from './printer.js'
import { printValue, type RawFragment } from './raw.js'

export const MAX_CONDITION_DEPTH = 100

/** What operators are applied to: a column, a key, a place in JSON, or a fragment. */
export interface Subject {
  readonly printer: Printer
  readonly source: Source
  readonly name: string
  /** It is known to hold something else than text. */
  readonly isNoText?: boolean
  /** Each call may bind values. */
  sql(): string
  /** What a pattern is matched against, where `sql` is not text as it stands. */
  readonly text?: () => string
  /** What is NULL if the subject is, where `sql` is several columns. */
  readonly witness?: string
  compare(operator: Comparison, operand: unknown): string
  /** `items` holds no `null`, and is not empty. */
  oneOf(items: readonly unknown[]): string
  /** Whether an array is one value here, and not a list of them. */
  isValue?(array: readonly unknown[]): boolean
  /** Prints the entries that this kind of subject has a meaning for, and returns nothing for the others. */
  special?(key: string, operand: unknown, depth: number): string | undefined
}

/** Prints what a condition says about one subject: a value, a list, a RegExp, or an object of operators. */
export function printTest(subject: Subject, value: unknown, depth: number): string {
  if (Array.isArray(value) && !subject.isValue?.(value)) return printOperator(subject, '$in', value, depth)
  if (isRegExp(value)) return printOperator(subject, '$re', value, depth)
  if (!isPlainObject(value)) return printOperator(subject, '$eq', value, depth)
  const entries = entriesOf(subject.source, value, depth)
  if (entries.length === 0)
    throw invalidCondition(subject.source, `"${subject.name}" is an empty object. To compare with a value, use $eq`)
  return all(
    entries.map(
      ([key, operand]) => subject.special?.(key, operand, depth) ?? printOperator(subject, key, operand, depth),
    ),
  )
}

function printOperator(subject: Subject, operator: string, operand: unknown, depth: number): string {
  const { printer, source, name } = subject
  const compare = (): string =>
    operand instanceof Fragment
      ? `${subject.sql()} ${printer.dialect.operator(operator as Comparison)} (${operand.print(printer, source.alias)})`
      : subject.compare(operator as Comparison, operand)
  switch (operator) {
    case '$eq':
      return operand === null ? `${subject.witness ?? subject.sql()} is null` : compare()
    case '$ne':
      return operand === null ? `${subject.witness ?? subject.sql()} is not null` : compare()
    case '$gt':
    case '$gte':
    case '$lt':
    case '$lte':
    case '$overlap':
    case '$contains':
    case '$contained':
      return compare()
    case '$in':
      return printOneOf(subject, operator, operand)
    case '$nin':
      return `not (${printOneOf(subject, operator, operand)})`
    case '$exists':
      if (typeof operand !== 'boolean') throw invalidCondition(source, '$exists takes true or false')
      return `${subject.witness ?? subject.sql()} is ${operand ? 'not null' : 'null'}`
    case '$not':
      return `not (${printTest(subject, operand, depth + 1)})`
    case '$and':
    case '$or':
      return (operator === '$and' ? all : any)(
        listOf(source, operator, operand).map(item => printTest(subject, item, depth + 1)),
      )
    case '$like':
    case '$ilike':
    case '$re':
    case '$fulltext':
      return printMatch(subject, operator, operand)
    default:
      throw invalidCondition(
        source,
        `${JSON.stringify(operator)} under "${name}" is not a supported operator. To compare with an object, use $eq`,
      )
  }
}

function printOneOf(subject: Subject, operator: string, operand: unknown): string {
  const { printer, source } = subject
  if (operand instanceof Fragment) return `${subject.sql()} in (${operand.printList(printer, source.alias)})`
  const items = listOf(source, operator, operand)
  const values = items.filter(item => item !== null)
  const parts = values.length > 0 ? [subject.oneOf(values)] : []
  return any(values.length < items.length ? [...parts, `${subject.witness ?? subject.sql()} is null`] : parts)
}

function printMatch(subject: Subject, operator: TextMatch, pattern: unknown): string {
  const { printer, source, name } = subject
  if (subject.isNoText) throw invalidCondition(source, `${operator} needs a text column, and "${name}" is none`)
  const text = subject.text?.() ?? subject.sql()
  try {
    if (operator === '$re' && isRegExp(pattern)) return printer.dialect.matchRegExp(text, pattern, printer)
    const operand =
      pattern instanceof Fragment ? `(${pattern.print(printer, source.alias)})` : printer.add(encodeText(pattern))
    return printer.dialect.match(text, operator, operand)
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error
    throw new ValidationError('INVALID_VALUE', `Invalid value for ${source.meta.name}.${name}: ${error.message}.`)
  }
}

export function columnSubject(printer: Printer, source: Source, column: Column): Subject {
  const { dialect } = printer
  const { element, kind } = column.type.storage
  const name = column.leaf ? `${column.property}.${column.leaf.key}` : column.property
  const sql = (): string => printer.column(source, column)
  return {
    printer,
    source,
    name,
    sql,
    compare(operator, operand) {
      if (['$overlap', '$contains', '$contained'].includes(operator)) {
        if (!element) throw invalidCondition(source, `${operator} needs an array column, and "${name}" is none`)
        need(dialect, 'array operators')
      }
      return dialect.compare(column, sql(), operator, cellToCompare(column, operand), printer)
    },
    oneOf: items =>
      dialect.oneOf(
        [column],
        [sql()],
        items.map(item => [cellToCompare(column, item)]),
        printer,
      ),
    isNoText: !['string', 'character', 'text', 'binary', 'other'].includes(kind),
    text: column.enumType && (() => `cast(${sql()} as text)`),
    isValue: () => kind === 'array' || kind === 'json',
    special: (key, operand, depth) =>
      key === '$size' && element
        ? printTest(
            countSubject(printer, source, name, () => dialect.arrayLength(sql())),
            operand,
            depth + 1,
          )
        : undefined,
  }
}

/** Its type is not known, so values are bound as they are. */
export function rawSubject(printer: Printer, source: Source, fragment: RawFragment): Subject {
  const sql = (): string => `(${fragment.print(printer, source.alias)})`
  const bind = (value: unknown): string => {
    if (isPlainObject(value)) throw invalidCondition(source, 'SQL can be compared with a value, not with an object')
    return printValue(printer, source.alias, value)
  }
  return expressionSubject(printer, source, 'raw()', sql, bind)
}

/** The size of an array or a collection. */
export function countSubject(printer: Printer, source: Source, name: string, sql: () => string): Subject {
  const bind = (value: unknown): string => {
    if (!Number.isSafeInteger(value))
      throw invalidCondition(source, `$size of "${name}" takes a whole number, and got ${kindOf(value)}`)
    return printer.add(value)
  }
  return expressionSubject(printer, source, name, sql, bind)
}

/** SQL that is no column, so `bind` checks each operand and gives its placeholder. */
function expressionSubject(
  printer: Printer,
  source: Source,
  name: string,
  sql: () => string,
  bind: (value: unknown) => string,
): Subject {
  return {
    printer,
    source,
    name,
    sql,
    compare: (operator, operand) => `${sql()} ${printer.dialect.operator(operator)} ${bind(operand)}`,
    oneOf: items => `${sql()} in (${items.map(bind).join(', ')})`,
  }
}

export function entriesOf(source: Source, object: Record<string, unknown>, depth: number): [string, unknown][] {
  if (depth > MAX_CONDITION_DEPTH)
    throw invalidCondition(source, `it is nested more than ${MAX_CONDITION_DEPTH} levels deep`)
  const entries = Object.entries(object)
  const unset = entries.find(([, value]) => value === undefined)
  if (unset)
    throw invalidCondition(source, `${JSON.stringify(unset[0])} is undefined. Use null for IS NULL, or leave it out`)
  return entries
}

export function listOf(source: Source, operator: string, operand: unknown): unknown[] {
  if (!Array.isArray(operand)) throw invalidCondition(source, `${operator} takes an array, and got ${kindOf(operand)}`)
  // A hole is refused as the `undefined` that it is, and an array that has one may be billions long.
  const hole = operand.findIndex(item => item === undefined)
  return hole < 0 ? operand : Array.from({ length: hole + 1 }, (_, at): unknown => operand[at])
}

export function invalidCondition({ meta }: Source, reason: string): ValidationError {
  return new ValidationError('INVALID_CONDITION', `Invalid condition on ${meta.name}: ${reason}.`)
}
