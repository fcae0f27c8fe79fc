import { als, diContext } from 'ts-fp-di'
import { SettleError } from '../orm/errors.js'

// This is the only file that knows how ts-fp-di keeps its containers.

/** `state` has `dis` and `div`; `once` has `dic`, `diOnce` and `diMapOnce`; `derived` has `diMap`. */
export const CONTAINER_KINDS = ['state', 'once', 'derived'] as const
export type ContainerKind = (typeof CONTAINER_KINDS)[number]

type Store = Record<string | symbol, unknown>
type Entries = Map<unknown, unknown>

/** Is told of each value before it goes into a container, and may throw to keep it out. */
export interface ScopeOwner {
  admit(value: unknown, kind: ContainerKind): void
}

const OWNER = Symbol('settle lifecycle')
let keyPrefix: string | undefined

/** Released versions of ts-fp-di use plain keys, and its main branch puts `@@` before them. */
function storeKey(name: ContainerKind | 'deps'): string {
  if (keyPrefix === undefined) {
    const sample: Store = diContext()
    const expected = (prefix: string): string =>
      [...CONTAINER_KINDS, 'deps']
        .map(kind => prefix + kind)
        .sort()
        .join()
    const allMaps = Object.values(sample).every(value => value instanceof Map)
    keyPrefix = ['', '@@'].find(prefix => allMaps && expected(prefix) === Object.keys(sample).sort().join())
    if (keyPrefix === undefined) {
      throw new SettleError(
        'UNSUPPORTED_TS_FP_DI',
        `This version of ts-fp-di keeps its state under ${Object.keys(sample).join(', ')}, where Settle could miss entities. Use ts-fp-di 0.22.`,
      )
    }
  }
  return keyPrefix + name
}

class WatchedEntries extends Map<unknown, unknown> {
  constructor(
    readonly owner: ScopeOwner,
    readonly kind: ContainerKind,
  ) {
    super()
  }

  override set(container: unknown, value: unknown): this {
    this.owner.admit(value, this.kind)
    return super.set(container, value)
  }
}

/** A ts-fp-di scope that shares no Map with the one around it. `diInit` cannot give that. */
export class Scope {
  readonly #store: Store

  /** It starts with the enclosing dependencies and, if `inheritState` is set, with a copy of the enclosing state. */
  constructor(owner: ScopeOwner, inheritState: boolean) {
    const outer: Store | undefined = als.getStore()
    const outerEntries = (name: ContainerKind | 'deps'): Entries | undefined =>
      outer?.[storeKey(name)] as Entries | undefined
    this.#store = { ...outer, [OWNER]: owner, [storeKey('deps')]: new Map(outerEntries('deps')) }
    for (const kind of CONTAINER_KINDS) {
      const entries = (this.#store[storeKey(kind)] = new WatchedEntries(owner, kind))
      if (inheritState)
        outerEntries(kind)?.forEach((value, container) => Map.prototype.set.call(entries, container, value))
    }
  }

  static currentOwner(): ScopeOwner | undefined {
    return (als.getStore() as Store | undefined)?.[OWNER] as ScopeOwner | undefined
  }

  run<T>(work: () => T): T {
    return als.run(this.#store as ReturnType<typeof diContext>, work)
  }

  values(kind: ContainerKind): Iterable<unknown> {
    return (this.#store[storeKey(kind)] as Entries).values()
  }
}

/** Runs `work` with the dependencies of the running code, but with none of its state and in no lifecycle. */
export function withOnlyDependencies<T>(work: () => T): T {
  const outer: Store | undefined = als.getStore()
  if (!outer) return work()
  const store: Store = {
    ...outer,
    ...diContext(),
    [OWNER]: undefined,
    [storeKey('deps')]: new Map(outer[storeKey('deps')] as Entries),
  }
  return als.run(store as ReturnType<typeof diContext>, work)
}
