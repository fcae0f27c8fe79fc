import { createHash } from 'node:crypto'

/** Every connection keeps a plan for each name, so the number of names is bounded. Further texts run unnamed. */
const MAX_NAMES = 500

/** Names prepared statements by their text, so that a name means the same on every connection and in every process. */
export class StatementNames {
  readonly #names = new Map<string, string>()

  constructor(public enabled: boolean) {}

  nameFor(sql: string): string | undefined {
    if (!this.enabled) return undefined
    let name = this.#names.get(sql)
    if (name === undefined && this.#names.size < MAX_NAMES) {
      name = `settle_${createHash('sha256').update(sql).digest('hex').slice(0, 32)}`
      this.#names.set(sql, name)
    }
    return name
  }
}
