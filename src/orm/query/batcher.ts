/** Gathers the loads that are asked for in one tick, so that each kind takes one statement. */
export class Batcher {
  readonly #open = new Map<unknown, { items: unknown[]; result: Promise<unknown> }>()

  /** Calls with the same `kind` share the `load` of the first, which is given the items of them all. */
  join<Item, Result>(kind: unknown, items: readonly Item[], load: (items: Item[]) => Promise<Result>): Promise<Result> {
    let batch = this.#open.get(kind)
    if (!batch) {
      const gathered: Item[] = []
      const result = new Promise<Result>(resolve =>
        // From a microtask, the next tick comes only when all Promises that can go on have done so.
        queueMicrotask(() =>
          process.nextTick(() => {
            this.#open.delete(kind)
            resolve(load(gathered))
          }),
        ),
      )
      this.#open.set(kind, (batch = { items: gathered, result }))
    }
    for (const item of items) batch.items.push(item)
    return batch.result as Promise<Result>
  }
}
