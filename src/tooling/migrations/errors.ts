import { messageOf, SettleError } from '../../orm/errors.js'

/** A migration failed. The message says what that has left behind, and the `cause` is its own error. */
export class MigrationError extends SettleError {
  constructor(
    readonly migration: string,
    /** The SQL that failed, if it came from `addSql` or `execute`. */
    readonly statement: string | undefined,
    outcome: string,
    cause: unknown,
  ) {
    const where = statement === undefined ? '' : `\nThe statement was: ${statement}`
    super('MIGRATION_FAILED', `${migration} failed: ${messageOf(cause)}${where}\n${outcome}`, { cause })
  }
}

/** The files, the history and the snapshot do not allow what was asked for. */
export function migrationState(message: string): SettleError {
  return new SettleError('MIGRATION_STATE', message)
}
