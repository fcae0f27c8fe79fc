import { TransactionStateError, messageOf } from '../errors.js'

export function transactionEnded(): TransactionStateError {
  return new TransactionStateError(
    'TRANSACTION_ENDED',
    'This transaction has ended. Await all work that is started in it.',
  )
}

export function endedBySql(): TransactionStateError {
  return new TransactionStateError(
    'RAW_TRANSACTION',
    'SQL given to execute() ended the transaction that Settle had opened. What was written before it may be committed. Leave COMMIT and ROLLBACK to Settle.',
  )
}

export function failedEarlier(cause: unknown): TransactionStateError {
  return new TransactionStateError(
    'TRANSACTION_FAILED',
    `This transaction cannot go on, because a step in it failed: ${messageOf(cause)} ` +
      '(a step that runs in em.transactional() can be recovered from, unless the database ends the whole transaction).',
    { cause },
  )
}
