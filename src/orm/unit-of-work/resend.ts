import { setTimeout as sleep } from 'node:timers/promises'
import { DeadlockException } from '../drivers/exceptions.js'
import type { Transaction } from '../session/transaction.js'
import type { Batch } from './batch.js'
import type { ChangeSet } from './change-set.js'

const MAX_TRIES = 12

/**
 * Rows that do not exist yet cannot be locked in order, so racing upserts can deadlock. Where the transaction holds
 * nothing but this plan, none of the user's code has seen it, and it is simply sent again.
 */
export function resendingOnDeadlock<T>(
  plan: readonly Batch<ChangeSet>[],
  transaction: Transaction,
  send: () => Promise<T>,
): Promise<T> {
  const mayResend = transaction.isUnused && plan.some(batch => batch.operation === 'upsert')
  return mayResend
    ? persevere(
        plan.flatMap(batch => (batch.operation === 'lock' ? [] : batch.rows)),
        transaction,
        send,
      )
    : send()
}

async function persevere<T>(
  changes: readonly ChangeSet[],
  transaction: Transaction,
  send: () => Promise<T>,
): Promise<T> {
  const planned = changes.map(change => change.cells.slice())
  for (let tries = 1; ; tries++) {
    try {
      return await send()
    } catch (error) {
      if (!(error instanceof DeadlockException) || tries === MAX_TRIES || !(await transaction.startOver())) throw error
    }
    for (const [at, change] of changes.entries()) {
      change.cells.fill(undefined)
      Object.assign(change.cells, planned[at])
      change.returned = change.stored = change.witnessed = undefined
    }
    await sleep(Math.random() * Math.min(2 ** tries, 200))
  }
}
