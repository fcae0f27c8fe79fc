/** The base of every error that Settle raises. `code` is stable; the message is for people. */
export class SettleError extends Error {
  readonly code: string

  constructor(code: string, message: string, options?: ErrorOptions) {
    // It may quote input of any length.
    super(message.replace(/(\S{300})\S+/g, '$1…'), options)
    this.name = new.target.name
    this.code = code
  }
}

/** Settle was asked for something that it cannot do: a wrong value, condition or option. */
export class ValidationError extends SettleError {}

/** An entity definition has a mistake. Raised by `Orm.init`. */
export class MetadataError extends ValidationError {
  constructor(message: string, options?: ErrorOptions) {
    super('INVALID_DEFINITION', message, options)
  }
}

/** A row that had to exist does not. */
export class NotFoundError extends ValidationError {
  constructor(message: string) {
    super('NOT_FOUND', message)
  }
}

/** A versioned row was changed or deleted by someone else. */
export class OptimisticLockError extends ValidationError {
  constructor(message: string) {
    super('OPTIMISTIC_LOCK', message)
  }
}

/** Two objects that stand for one row disagree about what to store. */
export class ConflictingWritesError extends ValidationError {
  constructor(message: string) {
    super('CONFLICTING_WRITES', message)
  }
}

/** A transaction cannot do what was asked of it in its present state. */
export class TransactionStateError extends ValidationError {}

/** The connection broke while the database was committing: the writes are all stored, or none is. */
export class CommitUnknownError extends SettleError {
  constructor(cause: unknown) {
    super(
      'COMMIT_UNKNOWN',
      'The connection was lost while the database was committing, so either every write is stored or none is. ' +
        'Look at the data before running the work again.',
      { cause },
    )
  }
}

/** Everything was committed, and then something that runs after the commit failed. */
export class AfterCommitError extends SettleError {
  readonly committed = true

  /** Every failure, in order. The first is also the `cause`. */
  readonly errors: readonly unknown[]

  constructor(errors: readonly unknown[]) {
    super('AFTER_COMMIT', `The changes were committed, but a step after the commit failed: ${messageOf(errors[0])}`, {
      cause: errors[0],
    })
    this.errors = errors
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** An error without its message, which may quote values. */
export interface Failure {
  readonly name: string
  readonly code: string | undefined
}

export function failureOf(error: unknown): Failure {
  return {
    name: error instanceof Error ? error.name : typeof error,
    code: error instanceof SettleError ? error.code : undefined,
  }
}

/** Runs a callback whose failure must not change the outcome of the work that it is told about. */
export async function tell(report: () => unknown): Promise<void> {
  try {
    await report()
  } catch (error) {
    warn(error)
  }
}

/** Reports a failure that must not take the place of the result it came with. */
export function warn(error: unknown): void {
  process.emitWarning(error instanceof Error ? error : String(error))
}
