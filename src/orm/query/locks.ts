import type { RowLock } from '../drivers/driver.js'
import { checkChoice } from '../options.js'

/** How a query locks the rows that it reads, until its transaction ends. */
export const LockMode = {
  NONE: 0,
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

export function rowLock(mode: LockMode | undefined): RowLock | undefined {
  if (mode === undefined) return undefined
  checkChoice('find', 'lockMode', mode, Object.values(LockMode))
  return ROW_LOCKS[mode]
}
