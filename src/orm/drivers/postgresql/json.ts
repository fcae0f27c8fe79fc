import type { JsonDialect, JsonOperator } from '../dialect.js'
import type { Printer } from '../../query/printer.js'
import { operator as sqlOperator } from '../standard-sql.js'
import { arrayLiteral } from './wire.js'

const TEXT = { kind: 'text' } as const
const KEY_OPERATORS: Partial<Record<JsonOperator, string>> = { $hasKey: '?', $hasKeys: '?&', $hasSomeKeys: '?|' }

/** The arrows are what an index on a path has. Only `#>` also takes a number for a place in an array. */
function path(document: string, keys: readonly string[], asText: boolean, printer: Printer): string {
  const last = asText ? '>' : ''
  if (keys.length === 0 && !asText) return document
  if (keys.length === 0 || keys.some(key => /^\d+$/.test(key)))
    return `(${document} #>${last} ${printer.add(arrayLiteral(TEXT, keys))}::text[])`
  return `(${document}${keys.map((key, at) => `->${at === keys.length - 1 ? last : ''}${printer.add(key)}::text`).join('')})`
}

const typeOf = (operand: unknown): string => (typeof operand === 'bigint' ? 'number' : typeof operand)
const jsonText = (operand: unknown): string => (typeof operand === 'bigint' ? String(operand) : JSON.stringify(operand))

export const json: JsonDialect = {
  // The type `json` has no operators.
  document: ({ type: { storage } }, sql) => (storage.declared?.toLowerCase() === 'json' ? `${sql}::jsonb` : sql),
  value: (document, keys, printer) => path(document, keys, false, printer),
  text: (document, keys, printer) => path(document, keys, true, printer),

  digits: (document, keys, printer) => `${path(document, keys, true, printer)}::numeric`,

  test(place, operator, operand, printer) {
    const { document, keys, holdsDigits } = place
    const value = (): string => path(document, keys, false, printer)
    const text = (): string => path(document, keys, true, printer)
    const list = (items: readonly string[], type: string): string =>
      `${printer.add(arrayLiteral(TEXT, items))}::${type}[]`
    if (operator === '$hasKey') return `${value()} ? ${printer.add(operand)}::text`
    if (operator in KEY_OPERATORS) return `${value()} ${KEY_OPERATORS[operator]} ${list(operand as string[], 'text')}`

    const items = operator === '$in' ? (operand as unknown[]) : [operand]
    const types = new Set(items.map(typeOf))
    if (types.size > 1)
      return `(${[...types]
        .map(type =>
          json.test(
            place,
            operator,
            items.filter(item => typeOf(item) === type),
            printer,
          ),
        )
        .join(' or ')})`
    const isWhole = operator === '$contains' || operator === '$contained'
    const [subject, type] = isWhole
      ? [value(), 'jsonb']
      : holdsDigits
        ? [json.digits(document, keys, printer), 'numeric']
        : types.has('string')
          ? [text(), 'text']
          : types.has('number')
            ? [`(case when jsonb_typeof(${value()}) = 'number' then ${text()}::numeric end)`, 'numeric']
            : [value(), 'jsonb']
    const spelled = items.map(item => (type === 'jsonb' ? jsonText(item) : String(item)))
    return operator === '$in'
      ? `${subject} = any(${list(spelled, type)})`
      : `${subject} ${sqlOperator(operator as '$eq')} ${printer.add(spelled[0])}::${type}`
  },

  length: value => `jsonb_array_length(${onlyArray(value)})`,
  element: alias => alias,
  someElement: (value, alias, condition) =>
    `exists (select 1 from jsonb_array_elements(${onlyArray(value)}) as ${alias} where ${condition})`,
}

function onlyArray(value: string): string {
  return `case when jsonb_typeof(${value}) = 'array' then ${value} end`
}
