import fc from 'fast-check'

export const SETTINGS = {
  seed: Number(process.env.SEED ?? 7),
  numRuns: Number(process.env.RUNS ?? 150),
  endOnFailure: true,
}

const PIECES = [
  ...`'"\`\\?$%_*.,;:-/[]{}() \n\t\0aZ9é😀`,
  '\ud83d',
  '\udc00',
  '$1',
  '??',
  '--',
  '/*',
  '${',
  '\u2028',
  '\ufeff',
]
const WORDS = [
  '',
  '__proto__',
  'constructor',
  'toString',
  'toJSON',
  'then',
  'length',
  'null',
  'select',
  "' or 1=1 --",
  '$eq',
  '0',
  '-1',
]

export const oddText = fc.oneof(
  { weight: 3, arbitrary: fc.string({ unit: fc.constantFrom(...PIECES), minLength: 1, maxLength: 5 }) },
  fc.constantFrom(...WORDS),
)

export const nested = (depth, wrap, innermost = 1) => Array.from({ length: depth }).reduce(wrap, innermost)

const cycle = {}
cycle.self = cycle

/** Functions, since fast-check would print the values. */
const RARITIES = [
  ...[NaN, Infinity, -Infinity, 0.1, 1e21, 1e-320, 2 ** 31, 2 ** 53, -(2 ** 63), Number.MAX_VALUE, 2n ** 64n, -1n].map(
    value => () => value,
  ),
  ...[undefined, null, true, Symbol('odd'), Object.create(null), cycle].map(value => () => value),
  ...[NaN, 0, -1, 8.64e15, -8.64e15, 2.6e14, -6.3e13, -2.2e14].map(time => () => new Date(time)),
  ...['1e999999999', '0.1e-999999999', '0000-00-00', '2024-13-01T00:00Z', '9'.repeat(200_000)].map(text => () => text),
  () => () => 1,
  () => /a/,
  () => new Map([[1, 2]]),
  () => Buffer.from([0, 255]),
  () => 'é'.repeat(500_000),
  () => Array(10_000),
  () => ({ toString: null, valueOf: null }),
  () => JSON.parse('{"__proto__":{"polluted":true}}'),
  ...[20, 50, 100_000].flatMap(depth => [
    () => nested(depth, inner => [inner]),
    () => nested(depth, inner => ({ a: inner })),
  ]),
]
const rarity = fc.constantFrom(...RARITIES)
const leaf = fc.oneof(
  oddText.map(text => () => text),
  fc.integer({ min: -2, max: 3 }).map(number => () => number),
  rarity,
)

/** Gives functions that make the values. */
export const oddValue = fc.oneof(
  { weight: 3, arbitrary: leaf },
  fc.array(leaf, { maxLength: 3 }).map(makers => () => makers.map(make => make())),
  fc
    .array(fc.tuple(oddText, leaf), { maxLength: 2 })
    .map(entries => () => Object.fromEntries(entries.map(([key, make]) => [key, make()]))),
)
