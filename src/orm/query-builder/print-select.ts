import type { RowLock } from '../drivers/dialect.js'
import { ValidationError } from '../errors.js'
import { columnsAt, unknownProperty } from '../metadata/metadata.js'
import type { Column } from '../metadata/model.js'
import { printCondition, printJoin, printVisible } from '../query/conditions.js'
import { NO_HINT, selectionFor } from '../query/hints.js'
import { printTerms, readTerms } from '../query/ordering.js'
import { all, Fragment, whereClause, type Printer, type Source } from '../query/printer.js'
import { printValue } from '../query/raw.js'
import { printPage, printSelected } from '../query/select.js'
import type { Field, Join, Parts } from './parts.js'

/** The columns at the start of a result. What fragments select comes after them. */
export type Layout = readonly { readonly alias: string; readonly column: Column }[]

/** Prints with the aliases of a builder known, next to those of the builder that it is a subquery of. */
export function withAliases<T>(printer: Printer, parts: Parts, print: (root: Source) => T): T {
  const { named, filters, grouped } = printer
  const source = (alias: string, meta: Source['meta']): [string, Source] => [
    alias,
    { meta, alias: printer.dialect.quote(alias) },
  ]
  const joined = parts.joins.flatMap(({ alias, target }) => (target instanceof Fragment ? [] : [source(alias, target)]))
  printer.named = new Map([...(named ?? []), source(parts.alias, parts.meta), ...joined])
  printer.grouped = new Map(parts.groupBy.map(field => [field, undefined]))
  try {
    return print(printer.named.get(parts.alias)!)
  } finally {
    Object.assign(printer, { named, filters, grouped })
  }
}

/** @param forEntities adds what an entity cannot be without, such as its key */
export function printSelect(
  printer: Printer,
  root: Source,
  parts: Parts,
  forEntities: boolean,
  lock?: RowLock,
): { sql: string; layout: Layout } {
  const { dialect } = printer
  const fields = parts.fields.length > 0 ? parts.fields : ['*']
  const layout = layoutOf(printer, parts, fields, forEntities)
  const list = [
    ...layout.map(({ alias, column }) => {
      const sql = printSelected(printer, printer.named!.get(alias)!, column)
      if (alias === parts.alias && !column.derived) return sql
      return `${sql} as ${dialect.quote(alias === parts.alias ? column.name : `${alias}__${column.name}`)}`
    }),
    ...fields.filter(field => field instanceof Fragment).map(field => printValue(printer, root.alias, field)),
  ]
  const order = printTerms(printer, readTerms(printer, root, parts.orderBy))
  const page = printPage(printer, parts)

  // A limit counts entities, and a joined collection gives several rows for each.
  const isPaged =
    page !== '' &&
    parts.groupBy.length === 0 &&
    multiplies(parts) &&
    (forEntities || parts.joins.some(join => join.isSelected) || parts.fields.length === 0)
  const rows = printRows(printer, root, parts, isPaged ? printPageOfKeys(printer, root, parts, order, page) : 'true')
  const sql = `select ${parts.distinct ? 'distinct ' : ''}${list.join(', ')} ${rows}${order}${isPaged ? '' : page}`
  return { sql: lock ? `${sql} ${dialect.lock(lock, root.alias)}` : sql, layout }
}

function printPageOfKeys(printer: Printer, root: Source, parts: Parts, order: string, page: string): string {
  const keys = root.meta.primaryKey.map(column => printer.column(root, column))
  const names = keys.map((_, at) => `k${at}`).join(', ')
  const numbered = `select ${keys.map((key, at) => `${key} as k${at}`).join(', ')}, row_number() over (${order.trim()}) as n ${printRows(printer, root, parts)}`
  return `(${keys.join(', ')}) in (select * from (select ${names} from (${numbered}) as numbered group by ${names} order by min(n)${page}) as page)`
}

/** Counts the entities, the groups, or the values of one field, whatever the limit. */
export function printCount(printer: Printer, root: Source, parts: Parts): string {
  // Unlike `count(distinct …)`, a distinct select has a row for NULL.
  if (
    parts.operation === 'select' &&
    parts.distinct &&
    parts.fields.length > 0 &&
    !parts.joins.some(join => join.isSelected)
  ) {
    const { sql } = printSelect(printer, root, { ...parts, orderBy: [], limit: undefined, offset: undefined }, false)
    return `select count(*) as "count" from (${sql}) as counted`
  }
  const rows = printRows(printer, root, parts)
  if (parts.groupBy.length > 0) return `select count(*) as "count" from (select 1 ${rows}) as counted`
  const counted = parts.operation === 'count' || parts.distinct ? parts.fields.filter(field => field !== '*') : []
  if (counted.length === 0 && !multiplies(parts)) return `select count(*) as "count" ${rows}`
  const list =
    counted.length > 0
      ? counted.flatMap(field => printField(printer, root, parts, field))
      : root.meta.primaryKey.map(column => printer.column(root, column))
  const distinct = parts.distinct || counted.length === 0 ? 'distinct ' : ''
  if (list.length === 1) return `select count(${distinct}${list[0]}) as "count" ${rows}`
  return `select count(*) as "count" from (select ${distinct}${list.map((sql, at) => `${sql} as c${at}`).join(', ')} ${rows}) as counted`
}

/** From FROM to HAVING. */
export function printRows(printer: Printer, root: Source, parts: Parts, more = 'true'): string {
  const { where = {}, groupBy, having } = parts
  return (
    `from ${printer.from(root)}${parts.joins.map(join => printJoined(printer, root, join)).join('')}` +
    whereClause([printCondition(printer, root, where), printVisible(printer, root), more]) +
    (groupBy.length > 0
      ? ` group by ${groupBy.flatMap(field => printField(printer, root, parts, field)).join(', ')}`
      : '') +
    (having === undefined ? '' : ` having ${printCondition(printer, root, having)}`)
  )
}

function printJoined(printer: Printer, root: Source, { type, alias, via, target, condition = {} }: Join): string {
  if (target instanceof Fragment) {
    return ` ${type} join (${target.print(printer, root.alias)}) as ${printer.dialect.quote(alias)} on ${printCondition(printer, root, condition)}`
  }
  const source = printer.named!.get(alias)!
  const { pivot, conditions } = via
    ? printJoin(printer, printer.named!.get(via.from)!, via.relation, source)
    : { pivot: undefined, conditions: [printVisible(printer, source)] }
  const own = printCondition(printer, source, condition)
  if (!pivot) return ` ${type} join ${printer.from(source)} on ${all([...conditions, own])}`
  // The pivot and its target are joined first, so that a hidden target leaves no empty row behind.
  return ` ${type} join (${printer.from(pivot.source)} join ${printer.from(source)} on ${all(conditions)}) on ${all([...pivot.conditions, own])}`
}

function multiplies({ joins }: Parts): boolean {
  return joins.some(({ via }) => via?.relation.kind !== 'toOne')
}

function printField(printer: Printer, root: Source, parts: Parts, field: Field): string[] {
  if (field instanceof Fragment) return [printValue(printer, root.alias, field)]
  const { alias, columns } = columnsOf(printer, parts, field)
  return columns.map(column => printSelected(printer, printer.named!.get(alias)!, column))
}

function columnsOf(printer: Printer, parts: Parts, field: string): { alias: string; columns: readonly Column[] } {
  if (typeof field !== 'string')
    throw new ValidationError('INVALID_VALUE', 'A field is the name of a property, or SQL from raw().')
  const [first, ...rest] = field.split('.')
  const isAliased = rest.length > 0 && printer.named!.has(first!)
  const [alias, path] = isAliased ? [first!, rest.join('.')] : [parts.alias, field]
  const { meta } = printer.named!.get(alias)!
  if (path === '*') {
    const selection = selectionFor(meta, NO_HINT)
    return { alias, columns: meta.table.columns.filter(({ index }) => selection.has(index)) }
  }
  const found = columnsAt(meta, path)
  if (found.rest.length > 0) throw unknownProperty(meta.name, path)
  return { alias, columns: found.columns }
}

function layoutOf(printer: Printer, parts: Parts, fields: readonly Field[], forEntities: boolean): Layout {
  const selected = parts.joins.filter(join => join.isSelected)
  const listed = [
    ...fields.filter(field => !(field instanceof Fragment)),
    ...selected
      .filter(({ alias }) => !fields.some(field => typeof field === 'string' && field.startsWith(`${alias}.`)))
      .map(({ alias }) => `${alias}.*`),
  ]
  const groups = listed.map(field => columnsOf(printer, parts, field as string))
  for (const alias of forEntities || selected.length > 0 ? [parts.alias, ...selected.map(join => join.alias)] : []) {
    const { meta } = printer.named!.get(alias)!
    const links = selected.flatMap(({ via }) => (via!.from === alias ? via!.relation.columns : []))
    groups.push({
      alias,
      columns: [
        ...meta.primaryKey,
        ...[meta.version, meta.table.discriminator].filter(column => column !== undefined),
        ...links,
      ],
    })
  }
  const entries = groups.flatMap(({ alias, columns }) => columns.map(column => ({ alias, column })))
  return [...new Map(entries.map(entry => [`${entry.column.index} ${entry.alias}`, entry])).values()]
}
