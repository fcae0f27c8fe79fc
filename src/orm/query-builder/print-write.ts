import { ValidationError } from '../errors.js'
import { columnsAt } from '../metadata/metadata.js'
import { invalidOption } from '../options.js'
import { printCondition, printVisible } from '../query/conditions.js'
import { cellsOfData, printAssignments } from '../query/native.js'
import { printTerms, readTerms } from '../query/ordering.js'
import { all, whereClause, type Printer, type Source } from '../query/printer.js'
import { printPage } from '../query/select.js'
import { conflictKey } from '../unit-of-work/conflict-rule.js'
import type { Column } from '../metadata/model.js'
import type { Parts } from './parts.js'
import { printRows } from './print-select.js'

/** Prints an insert, an update or a delete, up to its RETURNING clause. */
export function printWrite(printer: Printer, root: Source, parts: Parts): string {
  if (parts.operation === 'insert') return printInsert(printer, root, parts)
  const start =
    parts.operation === 'update'
      ? `update ${printer.from(root)} set ${printAssignments(printer, root, parts.data![0]!)}`
      : `delete from ${printer.from(root)}`
  const page = printPage(printer, parts)
  if (parts.joins.length === 0 && page === '' && parts.groupBy.length === 0 && parts.having === undefined) {
    return start + whereClause([printCondition(printer, root, parts.where ?? {}), printVisible(printer, root)])
  }
  const keys = root.meta.primaryKey.map(column => printer.column(root, column)).join(', ')
  return `${start} where (${keys}) in (select ${keys} ${printRows(printer, root, parts)}${printTerms(printer, readTerms(printer, root, parts.orderBy))}${page})`
}

function printInsert(printer: Printer, root: Source, parts: Parts): string {
  const { quote } = printer.dialect
  const { meta } = root
  const rows = parts.data!.map(data => cellsOfData(meta, data))
  if (rows.length === 0) throw new ValidationError('INVALID_VALUE', `An insert of ${meta.name} was given no rows.`)
  const { discriminator } = meta.table
  if (discriminator && !meta.abstract)
    for (const row of rows) if (!row.has(discriminator)) row.set(discriminator, meta.discriminatorValue!)
  const given = [...new Set(rows.flatMap(row => [...row.keys()]))]
  const columns = given.length > 0 ? given : meta.primaryKey
  const tuples = rows.map(
    row =>
      `(${columns.map(column => (row.has(column) ? printer.cell(column, row.get(column)!) : 'default')).join(', ')})`,
  )
  return `insert into ${printer.from(root)} (${columns.map(column => quote(column.name)).join(', ')}) values ${tuples.join(', ')}${printConflict(printer, root, parts, given)}`
}

function printConflict(
  printer: Printer,
  root: Source,
  { conflict, where }: Parts,
  inserted: readonly Column[],
): string {
  const { dialect } = printer
  const { meta } = root
  if (!conflict) {
    if (where !== undefined) throw invalidOption('insert', 'where', 'left out, or go with onConflict().merge()')
    return ''
  }
  const { fields, merge } = conflict
  if (fields.length === 0 && merge === false) return ` ${dialect.onConflict(undefined, undefined)}`
  const key = conflictKey(meta, fields.length > 0 ? fields : meta.primaryKey.map(column => column.property))
  if (merge === false) return ` ${dialect.onConflict(key, undefined)}`

  let assignments: string
  if (merge !== true && !Array.isArray(merge)) assignments = printAssignments(printer, root, merge)
  else {
    const listed = merge === true ? inserted : (merge as string[]).flatMap(path => columnsAt(meta, path).columns)
    const columns = listed.filter(column => !column.primary && !column.version && column !== meta.table.discriminator)
    const { version } = meta
    assignments = [
      ...(columns.length > 0 ? columns : key.columns).map(
        column => `${dialect.quote(column.name)} = ${dialect.proposed(column)}`,
      ),
      ...(version
        ? [`${dialect.quote(version.name)} = ${dialect.nextVersion(version, printer.column(root, version))}`]
        : []),
    ].join(', ')
  }
  return ` ${dialect.onConflict(key, { assignments, where: all([printCondition(printer, root, where ?? {}), printVisible(printer, root)]) })}`
}
