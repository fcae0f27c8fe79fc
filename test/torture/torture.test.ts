import { expect, test } from 'vitest'
import { check } from './check.js'
import { torture } from './torture.js'

const broken = breaches => Object.keys(breaches).filter(guarantee => breaches[guarantee].length > 0)

test('nothing is lost under every kind of fault', { timeout: 240_000 }, async () => {
  const { breaches, events, faults } = await torture({ lifecycles: 3000, faults: 11, seed: 1 })
  expect([broken(breaches), new Set(faults).size]).toEqual([[], 11])
  expect([...new Set(events.map(([kind]) => kind))].sort()).toEqual([
    'delivered',
    'rejected',
    'resolved',
    'started',
    'unknown',
  ])
})

test.each(['version-check', 'transaction'])(
  'the checker catches a build without its %s',
  { timeout: 240_000 },
  async without => {
    const { breaches } = await torture({ lifecycles: 800, faults: 0, seed: 1, without })
    expect(broken(breaches)).toContain('none is stored in part')
  },
)

test('each of its checks can fail', () => {
  const receipt = transfer => ({ transfer, payer: 1, payee: 1, amount: 0 })
  const events = [
    ['resolved', 'lost'],
    ['rejected', 'transfer'],
    ['untyped', 'other'],
  ]
  const breaches = check(events, {
    accounts: [{ id: 1, balance: 0 }],
    receipts: [receipt('transfer'), receipt('transfer')],
    outbox: [],
  })
  expect(broken(breaches)).toEqual(Object.keys(breaches))
})
