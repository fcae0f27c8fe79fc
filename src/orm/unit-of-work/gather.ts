import type { EntityState } from '../entity/state.js'
import type { Session } from '../session/session.js'
import type { Transaction } from '../session/transaction.js'
import { Cascades } from './cascades.js'
import type { ChangeSet } from './change-set.js'
import { collectChanges } from './collect.js'
import { groupBy } from './group-by.js'
import { Lookups, settledKey } from './lookups.js'
import { Instances } from './instances.js'
import { findOrphans, type Orphans } from './orphans.js'
import { pairChanges } from './pairs.js'
import { reach, type Graph } from './reach.js'
import { Replacements } from './replacements.js'

/** All that one round of a flush is to write. */
export interface Gathered {
  readonly changes: ChangeSet[]
  /** Absent where no entity has a relation. */
  readonly graph?: Graph
  readonly orphans?: ReadonlySet<EntityState>
}

/** Finds the changes. Where they depend on rows that were not loaded, it reads those and looks again. */
export function gather(session: Session, transaction: Transaction): Gathered | Promise<Gathered> {
  const { unitOfWork } = session
  const writer = transaction.root.outcome
  const cascades = new Cascades(unitOfWork)
  if (!unitOfWork.metadata.hasRelations) return { changes: collectChanges(unitOfWork, writer, cascades) }

  const replacements = new Replacements()
  const instances = new Instances(unitOfWork)
  const read = new Set<EntityState>()
  const lookups = (): Lookups => new Lookups(session.childInFlush(transaction))

  const readLinks = ({ unread }: Orphans): Promise<unknown> | undefined => {
    const fresh = unread.filter(([state]) => !read.has(state) && read.add(state))
    const loads = groupBy(fresh, ([, meta]) => meta).map(group =>
      lookups().rows(
        group[0]![1],
        group.map(([{ entity }, meta]) => settledKey(meta, entity)!),
        {},
      ),
    )
    return loads.length > 0 ? Promise.all(loads) : undefined
  }

  const look = (): Gathered | Promise<Gathered> => {
    const graph = reach(unitOfWork, session.isBare)
    instances.forget()
    const orphans = findOrphans(unitOfWork, instances)
    const unknownLinks = readLinks(orphans)
    if (unknownLinks) return unknownLinks.then(look)

    cascades.orphans = orphans.found
    const changes = collectChanges(unitOfWork, writer, cascades)
    const pending =
      replacements.resolve(graph, changes, lookups) ??
      instances.locateUpserts(changes, lookups) ??
      cascades.follow(changes, instances, lookups)
    if (pending) return pending.then(look)
    return { changes: [...changes, ...pairChanges(graph.collections, changes)], graph, orphans: orphans.found }
  }
  return look()
}
