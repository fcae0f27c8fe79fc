import { MetadataError } from '../errors.js'

/** Which of the tables, or columns, that are there becomes which of those that are wanted. */
export interface Pairing<T> {
  /** For each wanted one that is there: what it is now. */
  readonly sources: ReadonlyMap<T, T>
  /** In an order in which no name is taken before it is given up. */
  readonly renames: readonly (readonly [from: T, to: T])[]
  readonly leftOver: readonly T[]
}

/**
 * A former name counts only while the new one is missing, so a hint can stay in the model for good.
 * @param areCertain former names count even then, as when a diff is undone
 */
export function pairByName<T>(
  present: readonly T[],
  wanted: readonly T[],
  namesOf: (item: T) => readonly [name: string, ...former: string[]],
  areCertain: boolean,
): Pairing<T> {
  const free = new Map(present.map(item => [namesOf(item)[0], item]))
  const sources = new Map<T, T>()
  const take = (item: T, name: string | undefined): boolean =>
    name !== undefined && free.has(name) && sources.set(item, free.get(name)!) && free.delete(name)
  const takeFormer = (item: T): boolean => {
    const [name, ...former] = namesOf(item)
    if (sources.has(item) || (!areCertain && free.has(name))) return false
    const present = [...new Set(former)].filter(each => each !== name && free.has(each))
    const spare = present.filter(each => !wanted.some(other => namesOf(other)[0] === each))
    if (spare.length > 1)
      throw new MetadataError(
        `${name} has several former names that exist: ${spare.join(', ')}. Leave only the right one in "renamedFrom".`,
      )
    return take(item, spare[0] ?? present[0])
  }
  // One rename may free the name for the next.
  while (wanted.filter(takeFormer).length > 0);

  const pending = [...sources].map(([to, from]) => [from, to] as const)
  const renames: typeof pending = []
  while (pending.length > 0) {
    const isFree = ([, to]: readonly [T, T]): boolean => !pending.some(([from]) => namesOf(from)[0] === namesOf(to)[0])
    renames.push(...pending.splice(pending.findIndex(isFree), 1))
  }
  for (const item of wanted) if (!sources.has(item)) take(item, namesOf(item)[0])
  return { sources, renames, leftOver: [...free.values()] }
}
