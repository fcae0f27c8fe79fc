// Compares what the workers were told with what is stored.
import { ACCOUNTS, OPENING_BALANCE } from './bank.js'

/** @returns for each guarantee, what breaks it */
export function check(events, { accounts, receipts, outbox }) {
  const ids = kind => new Set(events.filter(([each]) => each === kind).map(([, id]) => id))
  const [resolved, rejected, delivered] = ['resolved', 'rejected', 'delivered'].map(ids)
  const stored = new Set()
  const twice = receipts.filter(({ transfer }) => stored.size === stored.add(transfer).size)
  const expected = new Map(accounts.map(({ id }) => [id, OPENING_BALANCE]))
  for (const { payer, payee, amount } of receipts) {
    expected.set(payer, expected.get(payer) - amount)
    expected.set(payee, expected.get(payee) + amount)
  }
  const total = accounts.reduce((sum, { balance }) => sum + balance, 0)

  return {
    'the total is unchanged': total === ACCOUNTS * OPENING_BALANCE ? [] : [total],
    'every resolved lifecycle is stored': [...resolved].filter(id => !stored.has(id)),
    'no rejected lifecycle is stored': [...rejected].filter(id => stored.has(id)),
    'none is stored twice': twice.map(({ transfer }) => transfer),
    'none is stored in part': [
      ...accounts.filter(({ id, balance }) => balance !== expected.get(id)).map(({ id }) => `account ${id}`),
      ...[...delivered].filter(id => !stored.has(id)),
    ],
    'every committed message was delivered': [
      ...[...stored].filter(id => id.startsWith('transfer') && !delivered.has(id)),
      ...outbox.map(({ id }) => `message ${id}`),
    ],
    'every error is typed, and no worker has crashed': [...ids('untyped'), ...ids('crashed')],
  }
}
