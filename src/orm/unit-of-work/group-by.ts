/**
 * The groups come in the order of their first items.
 * @param isAlike a quick way to tell that an item has the key of another
 */
export function groupBy<T>(
  items: readonly T[],
  keyOf: (item: T) => unknown,
  isAlike?: (other: T, item: T) => boolean,
): T[][] {
  if (items.length < 2) return items.map(item => [item])
  const groups = new Map<unknown, T[]>()
  let key: unknown
  let group: T[] | undefined
  for (const item of items) {
    const next = group && isAlike?.(group[0]!, item) ? key : keyOf(item)
    if (!group || next !== key) group = groups.get((key = next))
    if (group) group.push(item)
    else groups.set(key, (group = [item]))
  }
  return [...groups.values()]
}
