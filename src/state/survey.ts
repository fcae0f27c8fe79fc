import { SettleError } from '../orm/errors.js'
import type { Metadata } from '../orm/metadata/metadata.js'
import { CONTAINER_KINDS, type ContainerKind, type Scope } from './scope.js'
import { describePlace, Walk, type ContainerReader, type Place } from './walk.js'

const CONTAINER_NAMES: Record<ContainerKind, string> = {
  state: 'dis/div',
  once: 'dic/diOnce/diMapOnce',
  derived: 'diMap',
}

/** Looks through the state of one lifecycle, and remembers what its Promises resolved to. */
export class Survey {
  readonly readers: ContainerReader[]
  readonly #resolved = new Map<object, unknown>()

  constructor(
    readonly scope: Scope,
    readonly metadata: Metadata,
    readers: readonly ContainerReader[],
  ) {
    this.readers = [...readers]
  }

  newWalk(): Walk {
    return new Walk(this.metadata, this.readers, this.#resolved)
  }

  walkState(keepsPlaces = false): Walk {
    const walk = this.newWalk()
    if (keepsPlaces) walk.places = new Map()
    for (const kind of CONTAINER_KINDS) {
      let position = 0
      for (const value of this.scope.values(kind))
        walk.visit(value, `${CONTAINER_NAMES[kind]} container number ${++position}`)
    }
    return walk
  }

  /** Waits for the Promises that a walk met, and for those inside their values. The first failure rejects. */
  async awaitPromises(walk: Walk, deadline: Deadline): Promise<void> {
    while (walk.pending.length > 0) {
      const places = walk.pending.splice(0)
      const waits = places.map(({ value }) =>
        (value as Promise<unknown>).then(result => void this.#resolved.set(value, result)),
      )
      const stuck = (): Place => places.find(({ value }) => !this.#resolved.has(value))!
      await deadline.race(Promise.all(waits), () => `a Promise in ${describePlace(stuck())}`)
      for (const place of places) walk.visit(this.#resolved.get(place.value), '(awaited)', place)
      if (walk.failures[0]) throw walk.failures[0]
    }
  }
}

/** One time limit over all that a lifecycle waits for after its function has returned. */
export class Deadline {
  readonly #end: number

  constructor(readonly milliseconds: number) {
    this.#end = performance.now() + milliseconds
  }

  race(work: Promise<unknown>, describe: () => string): Promise<unknown> {
    const left = this.#end - performance.now()
    if (left > 2 ** 31) return work
    let timer: NodeJS.Timeout
    const timeout = new Promise((_, reject) => {
      const message = (): string =>
        `Nothing was saved: ${describe()} was still pending ${this.milliseconds} ms after the lifecycle's function ` +
        'had returned. Let it finish, keep it out of the lifecycle, or raise "settleTimeout".'
      timer = setTimeout(() => reject(new SettleError('SETTLE_TIMEOUT', message())), Math.max(0, left))
    })
    return Promise.race([work, timeout]).finally(() => clearTimeout(timer))
  }
}
