import type { Column, Index } from '../metadata/model.js'
import type { Comparison, Dialect, Ordering } from './dialect.js'

// What the SQL standard says, and so most dialects.

const OPERATORS: Record<Comparison, string> = {
  $eq: '=',
  $ne: '<>',
  $gt: '>',
  $gte: '>=',
  $lt: '<',
  $lte: '<=',
  $overlap: '&&',
  $contains: '@>',
  $contained: '<@',
}

export function operator(comparison: Comparison): string {
  return OPERATORS[comparison]
}

export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`
}

export function orderBy(sql: string, { descending, nulls }: Ordering): string {
  return `${sql} ${descending ? 'desc' : 'asc'}${nulls ? ` nulls ${nulls}` : ''}`
}

/** Makes `Dialect.literal` from the way in which text is written. */
export function literalsBy(text: (value: string) => string): Dialect['literal'] {
  return value =>
    typeof value === 'boolean' || value === null || Number.isFinite(value)
      ? `(${JSON.stringify(value)})`
      : text(typeof value === 'bigint' ? String(value) : (value as string))
}

/** The clause of an insert that leaves an existing row alone, or else updates it. */
export function onConflict(
  key: Pick<Index, 'columns' | 'where'> | undefined,
  update: { assignments: string; where: string } | undefined,
): string {
  const names = key?.columns.map(column => quote(column.name)).join(', ')
  const target = key ? ` (${names})${key.where ? ` where ${key.where}` : ''}` : ''
  if (!update) return `on conflict${target} do nothing`
  return `on conflict${target} do update set ${update.assignments}${update.where === 'true' ? '' : ` where ${update.where}`}`
}

/** In that update: the value that the insert had for a column. */
export function proposed(column: Column): string {
  return `excluded.${quote(column.name)}`
}
