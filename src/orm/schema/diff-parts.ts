import type { Part } from './shape.js'

/** What becomes of the indexes, or the constraints of one kind, of a table. */
export interface PartChanges<P extends Part> {
  readonly dropped: P[]
  readonly added: P[]
  readonly renamed: (readonly [from: P, to: P])[]
  /** Those that someone else made, and that the model does not ask for. */
  readonly leftAlone: P[]
  /** The wanted ones, under the names that they will have. */
  readonly result: P[]
}

interface Likeness<P> {
  /** Whether a part that is there does what a wanted one is to do. */
  serves(present: P, wanted: P): boolean
  /** Whether it cannot be left alone, even though someone else has made it. */
  isInTheWay?(present: P): boolean
  /** Whether a change to its columns needs it out of the way. */
  isDisturbed(present: P): boolean
  /** Whether the names that its own name was made of have changed. */
  isMisnamed(present: P): boolean
}

export function diffParts<P extends Part>(
  present: readonly P[],
  wanted: readonly P[],
  likeness: Likeness<P>,
): PartChanges<P> {
  const changes: PartChanges<P> = { dropped: [], added: [], renamed: [], leftAlone: [], result: [] }
  const isNameWanted = (part: P): boolean => wanted.some(({ name }) => name === part.name)
  const mayDrop = (part: P): boolean => !part.foreign || isNameWanted(part) || likeness.isInTheWay?.(part) === true
  const left = new Set(present)

  for (const part of wanted) {
    const candidates = [...left].filter(
      each => likeness.serves(each, part) && !(mayDrop(each) && likeness.isDisturbed(each)),
    )
    const found = candidates.find(({ name }) => name === part.name) ?? candidates.find(each => !isNameWanted(each))
    if (!found) {
      changes.added.push(part)
      changes.result.push(part)
      continue
    }
    left.delete(found)
    const renames =
      found.name !== part.name && !found.foreign && (part.marked || found.marked || likeness.isMisnamed(found))
    if (renames) changes.renamed.push([found, part])
    changes.result.push(renames ? part : { ...part, name: found.name })
  }
  for (const part of left) (mayDrop(part) ? changes.dropped : changes.leftAlone).push(part)
  return changes
}
