import type { Runner } from '../drivers/dialect.js'
import { ValidationError } from '../errors.js'
import { cellsOf, rowKey } from '../metadata/cells.js'
import { Printer } from '../query/printer.js'
import { printKeys, rootOf } from '../query/select.js'
import type { Session } from '../session/session.js'
import type { ChangeSet } from './change-set.js'
import { groupBy } from './group-by.js'

/**
 * A delete that finds no row is no error, since the row may be gone already. But a trigger or a policy may also have
 * spared it, which only another look can tell.
 */
export async function checkNoneSpared(
  written: readonly ChangeSet[],
  runner: Runner,
  { database: { dialect }, unitOfWork }: Session,
): Promise<void> {
  const missed = written.filter(
    ({ operation, soft, guard, returned }) => (operation === 'delete' || soft) && !guard && !returned,
  )
  for (const changes of groupBy(missed, change => change.meta.table)) {
    const { table, primaryKey } = changes[0]!.meta
    const renewed = new Set(
      written
        .filter(change => change.meta.table === table && change.returned)
        .map(({ cells }) => rowKey(primaryKey, cells)),
    )
    const keys = changes
      .filter(({ cells }) => !renewed.has(rowKey(primaryKey, cells)))
      .map(({ cells }) => cellsOf(primaryKey, cells))
    const [printer, source] = [new Printer(dialect, undefined, unitOfWork.settings.schema), rootOf(table.root)]
    const sql = `select 1 from ${printer.from(source)} where ${printKeys(printer, source, primaryKey, keys)} limit 1`
    if ((await runner.query(printer.statement(sql))).count === 0) continue
    throw new ValidationError(
      'ROW_NOT_WRITTEN',
      `Cannot delete ${changes[0]!.meta.name}: the row is still there. A trigger or a policy may have spared it.`,
    )
  }
}
