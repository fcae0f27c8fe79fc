import type { JsonOperator } from '../drivers/dialect.js'
import { cellToCompare, named } from '../metadata/cells.js'
import { unknownProperty } from '../metadata/metadata.js'
import type { Scalar } from '../metadata/model.js'
import { jsonOfCell } from '../types/embeddable.js'
import { jsonType } from '../types/json.js'
import { isPlainObject } from '../types/value-type.js'
import { columnSubject, countSubject, invalidCondition, listOf, printTest, type Subject } from './operators.js'
import { any, type Printer, type Source } from './printer.js'

const JSON_VALUE = jsonType({ kind: 'json' })
const OPERATORS = ['$contains', '$contained', '$hasKey', '$hasKeys', '$hasSomeKeys']

/** A place in a JSON column. */
interface Place {
  readonly root: Scalar
  readonly document: () => string
  readonly keys: readonly string[]
  /** Inside an embeddable: the property that is stored here. Other JSON takes any key, and is typed by the operand. */
  readonly property: Scalar | undefined
  /** Whether this is one element of an array of embeddables. */
  readonly isElement?: boolean
}

/** A JSON column. A key in a condition on it leads into the value, and is data whatever it holds. */
export function jsonSubject(printer: Printer, source: Source, root: Scalar): Subject {
  const document = (): string => printer.dialect.json.document(root.column, printer.column(source, root.column))
  const { special } = subjectAt(printer, source, { root, document, keys: [], property: root.embeddable && root })
  return { ...columnSubject(printer, source, root.column), special }
}

function subjectAt(printer: Printer, source: Source, place: Place): Subject {
  const { json } = printer.dialect
  const { root, document, keys, property } = place
  const name = [root.name, ...keys].join('.')
  const kind = property?.column.type.storage.kind

  const checked = (value: unknown): unknown => {
    try {
      if (typeof value === 'bigint') return value
      if (value === undefined || value === null)
        throw invalidCondition(source, `"${name}" needs a value, and got ${value}`)
      return (JSON.parse(JSON_VALUE.encode([value]) as string) as unknown[])[0]
    } catch (error) {
      throw named(root.column, error)
    }
  }
  const operandFor = (value: unknown): unknown =>
    property && !place.isElement
      ? jsonOfCell(property.column.type.storage, cellToCompare(property.column, value))
      : checked(value)
  const test = (operator: JsonOperator, operand: unknown): string =>
    json.test(
      { document: document(), keys, holdsDigits: kind === 'bigint' || kind === 'decimal' },
      operator,
      operand,
      printer,
    )

  const element = (condition: unknown, depth: number): string => {
    const alias = printer.alias()
    const inner = {
      root,
      document: () => json.element(alias),
      keys: [],
      property: property?.embeddable && property,
      isElement: true,
    }
    return json.someElement(
      json.value(document(), keys, printer),
      alias,
      printTest(subjectAt(printer, source, inner), condition, depth + 1),
    )
  }

  const special = (key: string, operand: unknown, depth: number): string | undefined => {
    if (key === '$elemMatch') return element(operand, depth)
    if (key === '$size')
      return printTest(
        countSubject(printer, source, name, () => json.length(json.value(document(), keys, printer))),
        operand,
        depth + 1,
      )
    if (key === '$overlap') return any(listOf(source, key, operand).map(item => test('$contains', checked([item]))))
    if (OPERATORS.includes(key)) {
      const names = key === '$hasKey' ? [operand] : key.startsWith('$has') ? listOf(source, key, operand) : []
      if (names.some(each => typeof each !== 'string')) throw invalidCondition(source, `${key} takes text`)
      return test(key as JsonOperator, checked(operand))
    }
    if (key.startsWith('$')) return undefined
    if (!property?.embeddable)
      return printTest(
        subjectAt(printer, source, {
          ...place,
          keys: [...keys, checked(key) as string],
          property: undefined,
          isElement: false,
        }),
        operand,
        depth + 1,
      )

    if (property.isArray && !place.isElement) return element({ [key]: operand }, depth)
    const inner = property.embeddable.properties.get(key)
    if (inner?.kind !== 'scalar') throw unknownProperty(`${source.meta.name}.${name}`, key)
    return printTest(
      subjectAt(printer, source, { ...place, keys: [...keys, inner.column.name], property: inner, isElement: false }),
      overElements(inner, operand),
      depth + 1,
    )
  }

  return {
    printer,
    source,
    name,
    sql: () => json.text(document(), keys, printer),
    compare: (operator, operand) => test(operator as JsonOperator, operandFor(operand)),
    oneOf: items => test('$in', items.map(operandFor)),
    isValue: () => kind === 'array',
    special,
  }
}

/** Moves the properties in a condition on an array of embeddables under `$elemMatch`, so that one element has them all. */
export function overElements({ isArray, embeddable }: Scalar, condition: unknown): unknown {
  if (!embeddable || !isPlainObject(condition)) return condition
  const entries = Object.entries(condition)
  const operators = entries.filter(([key]) => key.startsWith('$'))
  const properties = Object.fromEntries(entries.filter(([key]) => !key.startsWith('$')))
  return isArray && operators.length < entries.length
    ? { ...Object.fromEntries(operators), $elemMatch: properties }
    : condition
}
