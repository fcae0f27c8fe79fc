import { createHash, randomUUID } from 'node:crypto'
import { deserialize, serialize } from 'node:v8'
import type { Result, Statement } from '../drivers/driver.js'
import { checkCount, checkOptions, invalidOption } from '../options.js'
import type { QueryOptions } from './read-options.js'

/** Where cached results are kept. Values are plain JSON. */
export interface CacheAdapter {
  get(name: string): unknown
  set(name: string, data: unknown, origin: string, expiration?: number): unknown
  remove(name: string): unknown
}

export interface ResultCacheOptions {
  /** The milliseconds that `cache: true` stands for. The default is 1,000. */
  expiration?: number
  /** The `cache` option of the queries that have none. */
  global?: QueryOptions['cache']
  adapter?: new (options: never) => CacheAdapter
  /** Is given to the adapter's constructor. */
  options?: object
}

interface Plan {
  readonly name: string | undefined
  readonly milliseconds: number
}

const MAX_ENTRIES = 1000

/** Drops the oldest entry when it is full. */
class MemoryAdapter implements CacheAdapter {
  readonly #entries = new Map<string, { data: unknown; until: number }>()

  get(name: string): unknown {
    const entry = this.#entries.get(name)
    if (entry && entry.until <= performance.now()) this.#entries.delete(name)
    return this.#entries.get(name)?.data
  }

  set(name: string, data: unknown, _origin: string, expiration = Infinity): void {
    this.#entries.delete(name)
    this.#entries.set(name, { data, until: performance.now() + expiration })
    if (this.#entries.size > MAX_ENTRIES) this.#entries.delete(this.#entries.keys().next().value!)
  }

  remove(name: string): void {
    this.#entries.delete(name)
  }
}

/**
 * Keeps results by their SQL and values, so two tenants never share one, even under one name. A name holds only a
 * token that is a part of those keys: removing it makes them all unreachable.
 */
export class ResultCache {
  readonly #adapter: CacheAdapter
  readonly #options: ResultCacheOptions

  constructor(options: ResultCacheOptions = {}) {
    checkOptions('resultCache', options, ['expiration', 'global', 'adapter', 'options'])
    checkCount('resultCache', 'expiration', options.expiration)
    this.#options = options
    this.#adapter = new (options.adapter ?? MemoryAdapter)(options.options as never)
    this.planFor(undefined)
  }

  planFor(cache: QueryOptions['cache'] = this.#options.global): Plan | undefined {
    if (!cache) return undefined
    const [name, milliseconds] =
      typeof cache === 'object' ? cache : [undefined, cache === true ? (this.#options.expiration ?? 1000) : cache]
    if (typeof milliseconds === 'number' && milliseconds >= 0 && typeof (name ?? '') === 'string')
      return { name, milliseconds }
    throw invalidOption('find', 'cache', 'true, milliseconds, or a name and milliseconds')
  }

  async through(
    { name, milliseconds }: Plan,
    { sql, params }: Statement,
    read: () => Promise<Result>,
  ): Promise<Result> {
    const adapter = this.#adapter
    let token = name === undefined ? '' : await adapter.get(name)
    if (token === undefined || token === null) await adapter.set(name!, (token = randomUUID()), '', milliseconds)
    const key = createHash('sha256')
      .update(
        JSON.stringify([token, sql, params], (_, value: unknown) =>
          typeof value === 'bigint' ? String(value) : value,
        ),
      )
      .digest('base64url')
    // Rows are turned into cells in place, so the cache keeps text.
    const kept = await adapter.get(key)
    if (typeof kept === 'string') return deserialize(Buffer.from(kept, 'base64')) as Result
    const result = await read()
    await adapter.set(key, serialize(result).toString('base64'), '', milliseconds)
    return result
  }

  async clear(name: string): Promise<void> {
    await this.#adapter.remove(name)
  }
}
