import type { RowLock } from '../drivers/dialect.js'
import { OptimisticLockError, TransactionStateError } from '../errors.js'
import { cellToCompare } from '../metadata/cells.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkChoice, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'
import { matchesCell } from '../types/value-type.js'

/** How a query locks the rows that it reads, until its transaction ends. */
export const LockMode = {
  NONE: 0,
  /** Takes no lock, and checks that the entity has `lockVersion`. */
  OPTIMISTIC: 1,
  /** Others may read and share-lock the rows, but not change them. */
  PESSIMISTIC_READ: 2,
  /** Others may neither change nor lock the rows. */
  PESSIMISTIC_WRITE: 3,
  /** As `PESSIMISTIC_WRITE`, passing over rows that are locked already. */
  PESSIMISTIC_PARTIAL_WRITE: 4,
  /** As `PESSIMISTIC_WRITE`, failing at once if a row is locked already. */
  PESSIMISTIC_WRITE_OR_FAIL: 5,
  PESSIMISTIC_PARTIAL_READ: 6,
  PESSIMISTIC_READ_OR_FAIL: 7,
} as const
export type LockMode = (typeof LockMode)[keyof typeof LockMode]

const ROW_LOCKS: Partial<Record<LockMode, RowLock>> = {
  [LockMode.PESSIMISTIC_READ]: { exclusive: false, whenTaken: 'wait' },
  [LockMode.PESSIMISTIC_WRITE]: { exclusive: true, whenTaken: 'wait' },
  [LockMode.PESSIMISTIC_PARTIAL_WRITE]: { exclusive: true, whenTaken: 'skip' },
  [LockMode.PESSIMISTIC_WRITE_OR_FAIL]: { exclusive: true, whenTaken: 'fail' },
  [LockMode.PESSIMISTIC_PARTIAL_READ]: { exclusive: false, whenTaken: 'skip' },
  [LockMode.PESSIMISTIC_READ_OR_FAIL]: { exclusive: false, whenTaken: 'fail' },
}

export function rowLock(session: Session, mode: LockMode | undefined): RowLock | undefined {
  if (mode === undefined || mode === LockMode.NONE) return undefined
  checkChoice('find', 'lockMode', mode, [LockMode.NONE, ...Object.keys(ROW_LOCKS).map(Number)])
  if (session.transaction) return ROW_LOCKS[mode]
  throw new TransactionStateError(
    'NO_TRANSACTION',
    'A lock lasts until its transaction ends, so it needs a lifecycle or em.transactional().',
  )
}

export function checkVersion({ name, version }: EntityMetadata, entity: object, expected: unknown): void {
  if (!version) throw invalidOption('lock', 'lockMode', `a pessimistic one, since ${name} has no version`)
  if (
    expected === undefined ||
    matchesCell(version.type, Reflect.get(entity, version.property), cellToCompare(version, expected))
  )
    return
  throw new OptimisticLockError(
    `This ${name} has another version than the expected one: it was changed since that was read.`,
  )
}
