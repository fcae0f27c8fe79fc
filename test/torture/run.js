// Usage: npm run torture [-- --lifecycles 100000 --faults 220 --seed 1 --without version-check|transaction]
import { parseArgs } from 'node:util'
import { torture } from './torture.js'

const text = fallback => ({ type: 'string', default: fallback })
const { values } = parseArgs({
  options: { lifecycles: text('100000'), faults: text('220'), seed: text('1'), without: text('') },
})
const [lifecycles, count, seed] = [values.lifecycles, values.faults, values.seed].map(Number)
if (![lifecycles, count, seed].every(number => Number.isSafeInteger(number) && number >= 0))
  throw new Error('--lifecycles, --faults and --seed take whole numbers.')

const start = performance.now()
const { faults, events, receipts, breaches } = await torture({
  lifecycles,
  faults: count,
  seed,
  without: values.without,
})

function tally(title, names) {
  const counts = new Map()
  for (const name of names.toSorted()) counts.set(name, (counts.get(name) ?? 0) + 1)
  console.log(`\n${title}: ${names.length}`)
  for (const [name, times] of counts) console.log(`${String(times).padStart(9)}  ${name}`)
}

const stored = new Set(receipts.map(({ transfer }) => transfer))
const outcomes = new Map(
  events
    .filter(([kind]) => kind !== 'delivered')
    .map(([kind, id, code]) => [id, kind === 'started' ? 'killed' : kind === 'rejected' ? `rejected (${code})` : kind]),
)
const delivered = new Set()
tally('Faults', faults)
tally(
  'Lifecycles',
  [...outcomes].map(([id, outcome]) => `${outcome}, ${stored.has(id) ? 'stored' : 'not stored'}`),
)
tally(
  'Deliveries',
  events
    .filter(([kind]) => kind === 'delivered')
    .map(([, id]) => (delivered.size < delivered.add(id).size ? 'first' : 'repeated')),
)

console.log(`\nAfter ${Math.round((performance.now() - start) / 1000)} s:`)
for (const [guarantee, found] of Object.entries(breaches)) {
  console.log(
    found.length === 0 ? `  holds   ${guarantee}` : `  BROKEN  ${guarantee}: ${found.length}, such as ${found[0]}`,
  )
  if (found.length > 0) process.exitCode = 1
}
