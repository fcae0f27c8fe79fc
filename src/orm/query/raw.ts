import { ValidationError } from '../errors.js'
import { invalidOption } from '../options.js'
import { Fragment, type Printer } from './printer.js'

// A computed key must be a string or a symbol. It is a symbol here, so that no request body can hold one.
const byKey = new WeakMap<WeakKey, RawFragment>()

/** SQL of your own: a value, the key of a condition or an order, or a part of a query builder. */
export class RawFragment extends Fragment {
  readonly #print: (printer: Printer, alias: string) => string

  /** @internal */
  constructor(print: (printer: Printer, alias: string) => string) {
    super()
    this.#print = print
  }

  /** Names it, for a select list. */
  as(name: string): RawFragment {
    return new RawFragment((printer, alias) => `${this.print(printer, alias)} as ${printer.dialect.quote(name)}`)
  }

  /** @internal */
  print(printer: Printer, alias: string): string {
    const { grouped } = printer
    const sql = grouped?.get(this) ?? this.#print(printer, alias)
    if (grouped?.has(this)) grouped.set(this, sql)
    return sql
  }

  [Symbol.toPrimitive](): symbol {
    const key = Symbol('raw')
    byKey.set(key, this)
    return key
  }

  toJSON(): never {
    throw new ValidationError(
      'INVALID_VALUE',
      'SQL from raw() cannot be serialized, or be a part of a JSON value. Flush it first.',
    )
  }
}

/** The type of a fragment where nothing else is expected. It passes for a key. */
export type Raw = RawFragment & symbol

/**
 * Makes a fragment. `params` are bound to its `?` marks, and quoted as names for its `??` marks. A function is given
 * the alias of the entity.
 */
export function raw<Result = Raw>(sql: string | ((alias: string) => string), params: readonly unknown[] = []): Result {
  if (typeof sql !== 'string' && typeof sql !== 'function') throw invalidOption('raw', 'sql', 'a string or a function')
  if (!Array.isArray(params)) throw invalidOption('raw', 'params', 'an array')
  const print = (printer: Printer, alias: string): string =>
    printer.dialect.fill(typeof sql === 'string' ? sql : sql(alias), params, value => printValue(printer, alias, value))
  return new RawFragment(print) as Result
}

/** Makes a fragment from a template. Every value in it is bound, and an array becomes a list. */
export function sql<Result = Raw>(texts: TemplateStringsArray, ...values: unknown[]): Result {
  const print = (printer: Printer, alias: string): string => {
    const bound = values.map(value => printer.dialect.fill('?', [value], item => printValue(printer, alias, item)))
    return texts.map((text, at) => text + (bound[at] ?? '')).join('')
  }
  return new RawFragment(print) as Result
}

/** A quoted name: `sql.ref('b.title')` or `sql.ref('b', 'title')`. */
sql.ref = <Result = Raw>(...names: string[]): Result => raw('??', [names.join('.')])
sql.now = <Result = Raw>(): Result => new RawFragment(printer => printer.dialect.now) as Result
sql.lower = <Result = Raw>(inner: string | ((alias: string) => string)): Result => sql`lower(${raw(inner)})`
sql.upper = <Result = Raw>(inner: string | ((alias: string) => string)): Result => sql`upper(${raw(inner)})`

export function printValue(printer: Printer, alias: string, value: unknown): string {
  if (!(value instanceof Fragment)) return printer.add(printer.dialect.rawParameter(value))
  return value instanceof RawFragment ? value.print(printer, alias) : `(${value.print(printer, alias)})`
}

/** The entries of a condition or an order whose keys are fragments. */
export function rawEntries(object: object): [RawFragment, unknown][] {
  return Object.getOwnPropertySymbols(object).flatMap(key => {
    const fragment = byKey.get(key)
    return fragment ? [[fragment, Reflect.get(object, key)] as [RawFragment, unknown]] : []
  })
}
