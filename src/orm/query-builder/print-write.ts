import { need } from '../drivers/capabilities.js'
import { onConflict, proposed } from '../drivers/standard-sql.js'
import { ValidationError } from '../errors.js'
import { columnsAt } from '../metadata/metadata.js'
import type { Column, Index } from '../metadata/model.js'
import { invalidOption } from '../options.js'
import { printCondition, printVisible } from '../query/conditions.js'
import type { DirectWrite } from '../query/direct-write.js'
import { cellsOfData, printAssignments } from '../query/native.js'
import { printTerms, readTerms } from '../query/ordering.js'
import { all, type Printer, type Source } from '../query/printer.js'
import { printPage, rootOf } from '../query/select.js'
import type { Cell, Row } from '../types/value-type.js'
import { conflictKey } from '../unit-of-work/conflict-rule.js'
import type { Parts } from './parts.js'
import { printRows, withAliases } from './print-select.js'

/** The insert, update or delete that a builder describes. */
export function directWriteOf(parts: Parts, source: Source): DirectWrite {
  const within =
    <T>(print: (printer: Printer, root: Source, parts: Parts) => T) =>
    (printer: Printer): T =>
      withAliases(printer, parts, root => print(printer, root, parts))
  if (parts.operation !== 'insert')
    return {
      operation: parts.operation as 'update' | 'delete',
      source,
      head: within(printHead),
      where: within(printChoice),
    }
  return {
    operation: parts.conflict?.merge ? 'update' : 'insert',
    source,
    head: within(printInsert),
    inSteps: insertInSteps(parts),
  }
}

function printHead(printer: Printer, root: Source, { operation, data }: Parts): string {
  return operation === 'update'
    ? `update ${printer.from(root)} set ${printAssignments(printer, root, data![0]!)}`
    : printer.dialect.deleteFrom(printer.from(root), root.alias)
}

function printChoice(printer: Printer, root: Source, parts: Parts): string[] {
  const page = printPage(printer, parts)
  if (parts.joins.length === 0 && page === '' && parts.groupBy.length === 0 && parts.having === undefined)
    return [printCondition(printer, root, parts.where ?? {}), printVisible(printer, root)]
  const keys = root.meta.primaryKey.map(column => printer.column(root, column)).join(', ')
  const order = printTerms(printer, readTerms(printer, root, parts.orderBy))
  return [`(${keys}) in (select * from (select ${keys} ${printRows(printer, root, parts)}${order}${page}) as chosen)`]
}

/** What an insert comes to, however it is then sent. */
interface Insert {
  readonly rows: readonly ReadonlyMap<Column, Cell>[]
  readonly columns: readonly Column[]
  /** The key that it may conflict on, if one was named or is needed. */
  readonly key: Pick<Index, 'columns' | 'where'> | undefined
  /** What an existing row gets of the inserted values. */
  readonly overwrite: readonly Column[]
  /** Or else, the data that it gets. */
  readonly data: object | undefined
}

function insertOf({ meta, data, conflict, where }: Parts): Insert {
  const rows = data!.map(each => cellsOfData(meta, each))
  if (rows.length === 0) throw new ValidationError('INVALID_VALUE', `An insert of ${meta.name} was given no rows.`)
  if (!conflict && where !== undefined)
    throw invalidOption('insert', 'where', 'left out, or go with onConflict().merge()')
  const { discriminator } = meta.table
  if (discriminator && !meta.abstract)
    for (const row of rows) if (!row.has(discriminator)) row.set(discriminator, meta.discriminatorValue!)

  const given = [...new Set(rows.flatMap(row => [...row.keys()]))]
  const { fields = [], merge = false } = conflict ?? {}
  const listed =
    merge === true
      ? given
      : Array.isArray(merge)
        ? (merge as string[]).flatMap(path => columnsAt(meta, path).columns)
        : []
  return {
    rows,
    columns: given.length > 0 ? given : meta.primaryKey,
    key: fields.length > 0 ? conflictKey(meta, fields) : merge ? { columns: meta.primaryKey } : undefined,
    overwrite: listed.filter(column => !column.primary && !column.version && column !== discriminator),
    data: typeof merge === 'object' && !Array.isArray(merge) ? merge : undefined,
  }
}

function printInsert(printer: Printer, root: Source, parts: Parts): string {
  const { dialect } = printer
  const { quote } = dialect
  const { rows, columns, key, overwrite, data } = insertOf(parts)
  const tuples = rows.map(row =>
    columns.map(column => (row.has(column) ? printer.cell(column, row.get(column)!) : dialect.leftToDefault(column))),
  )
  const values = `(${columns.map(column => quote(column.name)).join(', ')}) values ${tuples.map(tuple => `(${tuple.join(', ')})`).join(', ')}`
  printer.tables.add(root.meta.table)
  if (!parts.conflict) return `insert into ${printer.table(root.meta.table)} ${values}`

  need(dialect, 'RETURNING and ON CONFLICT')
  const insert = `insert into ${printer.from(root)} ${values}`
  if (!parts.conflict.merge) return `${insert} ${onConflict(key, undefined)}`
  const { version } = root.meta
  const assignments = data
    ? printAssignments(printer, root, data)
    : [
        ...(overwrite.length > 0 ? overwrite : key!.columns).map(
          column => `${quote(column.name)} = ${proposed(column)}`,
        ),
        ...(version ? [`${quote(version.name)} = ${dialect.nextVersion(version, printer.column(root, version))}`] : []),
      ].join(', ')
  return `${insert} ${onConflict(key, { assignments, where: printMergeable(printer, root, parts) })}`
}

function printMergeable(printer: Printer, root: Source, { where = {} }: Parts): string {
  return all([printCondition(printer, root, where), printVisible(printer, root)])
}

/** The same as a batch of a flush, which every dialect can write. */
function insertInSteps(parts: Parts): DirectWrite['inSteps'] {
  return async (runner, printer, returning) => {
    const { meta, conflict } = parts
    const { rows: given, columns, key: named, overwrite, data } = insertOf(parts)
    const rows = given.map(row => {
      const cells: Row = []
      for (const [{ index }, cell] of row) cells[index] = cell
      return { cells, version: undefined }
    })
    const isGiven = (each: Pick<Index, 'columns'>): boolean => each.columns.every(column => given[0]!.has(column))
    const key =
      conflict && (named ?? [{ columns: meta.primaryKey, where: undefined }, ...meta.table.keys].find(isGiven))
    const common = { meta, rows, columns, returning }
    const onUpdate = data ? [...cellsOfData(meta, data)] : []
    const guard = (each: Printer): string => {
      const root = rootOf(meta)
      each.named = new Map([[parts.alias, root]])
      return conflict!.merge ? printMergeable(each, root, parts) : 'false'
    }
    const outcome = await printer().dialect.write(
      key
        ? {
            ...common,
            operation: 'upsert',
            key: key.columns,
            keyWhere: key.where,
            overwrite,
            onUpdate,
            versionCheck: undefined,
            contested: false,
          }
        : { ...common, operation: 'insert', key: meta.primaryKey, keepsExisting: false },
      { runner, printer, tellsInserts: false, guard },
    )
    const written = outcome.filter(row => row !== undefined)
    return { count: written.length, rows: returning.length > 0 ? written : [] }
  }
}
