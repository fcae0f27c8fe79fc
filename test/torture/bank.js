// The model, and the seeded random numbers, that the workers and the checker share.

export const [ACCOUNTS, OPENING_BALANCE] = [200, 1000]

/** A receipt's `transfer` is not unique, so that one which is stored twice can be seen. */
export function defineBank({ defineEntity, p }) {
  const [id, integer] = [p.integer().primary(), p.integer()]
  return {
    Account: defineEntity({ name: 'Account', properties: { id, balance: integer, version: integer.version() } }).class,
    Receipt: defineEntity({
      name: 'Receipt',
      properties: { id, transfer: p.string(), payer: integer, payee: integer, amount: integer },
    }).class,
  }
}

/** Gives whole numbers below a limit. */
export function randomFrom(seed) {
  let state = ((Math.imul(seed, 2654435761) >>> 1) % 2147483646) + 1
  return limit => (state = (state * 48271) % 2147483647) % limit
}
