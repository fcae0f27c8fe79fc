import { FutureKey } from '../entity/key-of.js'
import { ValidationError } from '../errors.js'
import type { Column } from '../metadata/model.js'
import type { Row } from '../types/value-type.js'
import { ChangeSet } from './change-set.js'
import type { Dependency, Step } from './dependencies.js'
import { groupBy } from './group-by.js'

/** A chain in one table is written a level at a time up to this depth. The rest is linked up afterwards. */
const MAX_LEVELS = 8
const PHASES = { delete: 0, drop: 0, update: 2, insert: 3, upsert: 4 }
const LAST = 2 ** 30

/** Within a table, what may free a unique value comes before what may take it. */
function turnOf({ operation, soft, members, meta, stepOf }: ChangeSet): number {
  const phase = soft ? 1 : operation === 'insert' && members.length === 0 ? 5 : PHASES[operation]
  return (stepOf ? LAST : 0) + meta.table.rank * 8 + phase
}

/**
 * Puts changes into groups, each of one table and operation, in an order that satisfies their dependencies. Wherever
 * those leave a choice, tables go by rank. It adds steps to get round cycles.
 */
export function orderChanges(changes: readonly ChangeSet[], dependencies: readonly Dependency[]): ChangeSet[][] {
  const followsTurns = ({ from, to }: Dependency): boolean =>
    from instanceof ChangeSet && to instanceof ChangeSet && turnOf(from) < turnOf(to)
  if (dependencies.every(followsTurns)) return groupBy(changes, turnOf).sort((a, b) => turnOf(a[0]!) - turnOf(b[0]!))
  return new Scheduler(changes, dependencies).run()
}

interface Node {
  readonly step: Step
  readonly position: number
  waits: number
  done: boolean
  readonly outgoing: Edge[]
  readonly incoming: Edge[]
}

interface Edge {
  readonly dependency: Dependency
  readonly from: Node
  readonly to: Node
  live: boolean
}

class Scheduler {
  readonly #nodes = new Map<Step, Node>()
  readonly #edges: Edge[] = []
  readonly #ready = new Map<number, Node[]>()
  readonly #groups: ChangeSet[][] = []
  /** One for each row, however many cycles it is in: a statement updates a row only once. */
  readonly #repairs = new Map<Step, ChangeSet>()

  constructor(changes: readonly ChangeSet[], dependencies: readonly Dependency[]) {
    for (const change of changes) this.#node(change)
    for (const dependency of dependencies) this.#connect(dependency)
    for (const node of [...this.#nodes.values()].filter(({ waits }) => waits === 0)) this.#release(node)
  }

  run(): ChangeSet[][] {
    const levels = new Map<number, number>()
    for (;;) {
      if (this.#ready.size === 0) {
        const stuck = [...this.#nodes.values()].find(node => !node.done)
        if (!stuck) return this.#groups
        this.#breakCycle(stuck)
        continue
      }
      const turn = Math.min(...this.#ready.keys())
      const level = levels.set(turn, (levels.get(turn) ?? 0) + 1).get(turn)
      if (level === MAX_LEVELS) {
        const inTurn = ({ step }: Node): boolean => step instanceof ChangeSet && turnOf(step) === turn
        this.#lift(
          this.#edges.filter(edge => edge.live && inTurn(edge.from) && inTurn(edge.to) && blankable(edge.dependency)),
        )
      }
      const nodes = this.#ready.get(turn)!.sort((a, b) => a.position - b.position)
      this.#ready.delete(turn)
      this.#groups.push(nodes.map(node => node.step as ChangeSet))
      for (const node of nodes) this.#finish(node)
    }
  }

  #node(step: Step): Node {
    let node = this.#nodes.get(step)
    if (!node)
      this.#nodes.set(
        step,
        (node = { step, position: this.#nodes.size, waits: 0, done: false, outgoing: [], incoming: [] }),
      )
    return node
  }

  #connect(dependency: Dependency): void {
    const [from, to] = [this.#node(dependency.from), this.#node(dependency.to)]
    if (from.done) return
    const edge = { dependency, from, to, live: true }
    from.outgoing.push(edge)
    to.incoming.push(edge)
    to.waits++
    this.#edges.push(edge)
  }

  #release(node: Node): void {
    if (!(node.step instanceof ChangeSet)) return this.#finish(node)
    const turn = turnOf(node.step)
    if (this.#ready.has(turn)) this.#ready.get(turn)!.push(node)
    else this.#ready.set(turn, [node])
  }

  #finish(node: Node): void {
    node.done = true
    for (const edge of node.outgoing) this.#cut(edge)
  }

  #cut(edge: Edge): void {
    if (!edge.live) return
    edge.live = false
    if (--edge.to.waits === 0) this.#release(edge.to)
  }

  /** Finds a cycle, and lifts its cheapest dependency together with all like it, so that the repair is a batch. */
  #breakCycle(start: Node): void {
    const path: Edge[] = []
    const seen = new Map<Node, number>()
    let node = start
    while (!seen.has(node)) {
      seen.set(node, path.length)
      path.push(node.incoming.find(edge => edge.live)!)
      node = path.at(-1)!.from
    }
    const cycle = path.slice(seen.get(node))
    const cheapest = cycle.map(edge => edge.dependency).sort((a, b) => cost(a) - cost(b))[0]!
    if (cost(cheapest) === Infinity) throw impossible(cycle.map(edge => edge.dependency))
    const isLike = (other: Dependency): boolean =>
      other.reason === cheapest.reason &&
      cost(other) === cost(cheapest) &&
      (other.reason === 'may free' ? other.from === cheapest.from : other.columns === cheapest.columns)
    this.#lift(this.#edges.filter(edge => edge.live && isLike(edge.dependency)))
  }

  #lift(edges: readonly Edge[]): void {
    const blanks = new Map<Step, ChangeSet>()
    const repairs = this.#repairs
    for (const { dependency } of edges) {
      const columns = blankable(dependency)
      if (!columns) continue
      if (dependency.reason !== 'links to') {
        const giver = dependency.from as ChangeSet
        const blank = blanks.get(giver) ?? blanks.set(giver, stepOf(giver)).get(giver)!
        for (const { index } of columns) blank.cells[index] = null
        continue
      }
      const linker = dependency.to as ChangeSet
      const repair = repairs.get(linker) ?? repairs.set(linker, stepOf(linker)).get(linker)!
      for (const { index } of columns) {
        repair.cells[index] ??= linker.cells[index]
        linker.cells[index] = null
      }
      for (const from of [dependency.from, linker]) this.#connect({ ...dependency, from, to: repair, reason: 'gate' })
    }
    this.#groups.push(...groupBy([...blanks.values()], blank => blank.meta.table))
    for (const edge of edges) this.#cut(edge)
  }
}

/** The columns to set to NULL for a while, if that would lift the dependency. */
function blankable({ reason, columns, from, to, isKnown }: Dependency): readonly Column[] | undefined {
  const change = reason === 'links to' ? to : from
  if (!isKnown || columns.length === 0 || reason === 'gate' || !(change instanceof ChangeSet)) return undefined
  // Only what the change will write again, or delete, can be blanked without loss.
  const usable = columns.filter(
    column =>
      column.allowsNull &&
      !change.key.includes(column) &&
      (change.operation === 'delete' || change.cells[column.index] !== undefined),
  )
  if (reason === 'frees')
    return usable.length > 0 ? (usable[0]!.link?.relation.columns ?? usable.slice(0, 1)) : undefined
  return usable.length === columns.length ? columns : undefined
}

/** What cannot be blanked, and is not a link, is left to the database: its constraint may well allow it. */
function cost(dependency: Dependency): number {
  const { reason, isKnown } = dependency
  if (reason === 'may free') return 0
  if (blankable(dependency)) return reason === 'links to' ? 1 : 2
  if (reason === 'links to' || reason === 'gate') return Infinity
  return isKnown ? 4 : 3
}

/** An update of the same row that raises no version and runs no hook. */
function stepOf(change: ChangeSet): ChangeSet {
  const { meta, cells, members } = change
  const key: Row = meta.primaryKey.map(({ index }) =>
    cells[index] !== undefined && (change.operation === 'insert' || change.key === meta.primaryKey)
      ? cells[index]
      : new FutureKey(members[0]!.state, index),
  )
  const step = new ChangeSet('update', meta, meta.primaryKey, key)
  step.stepOf = change
  step.guard = change.guard && 'any'
  return step
}

function impossible(cycle: readonly Dependency[]): ValidationError {
  const labels = cycle.filter(({ columns }) => columns.length > 0).map(({ columns }) => columns[0]!.label)
  const shown = labels.length > 10 ? [...labels.slice(0, 10), '…'] : labels
  return new ValidationError(
    'RELATION_CYCLE',
    `Cannot save new rows that need each other's keys: ${[...shown, labels[0]].join(' → ')}. Make one of these relations nullable.`,
  )
}
