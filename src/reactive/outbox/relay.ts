import { messageOf, SettleError, tell, warn } from '../../orm/errors.js'
import { checkCount, checkFunctions, checkOptions, invalidOption } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { copyValue } from '../../orm/types/copy.js'
import { em } from '../../state/current.js'
import { detach } from '../../state/detach.js'
import { handleMessage } from '../../state/handled.js'
import { checkOrm, runEntry } from '../../state/lifecycle.js'
import { OutboxMessage } from './message.js'
import { Store } from './store.js'

/** Which messages a relay takes, and how it retries them. */
export interface RelayOptions {
  /** The topics to deliver. The default is all. */
  topics?: readonly string[]
  /** How many messages are delivered at once. The default is 1. */
  concurrency?: number
  /** After this many attempts a message is parked. The default is 10. */
  maxAttempts?: number
  /** The milliseconds to wait after a failed attempt. By default a second, doubling up to an hour. */
  backoff?: (attempts: number) => number
  /** After how many milliseconds the message of a relay that has died is delivered again. The default is 30,000. */
  lease?: number
  /** How often to look for messages that no commit has announced. The default is 1,000 milliseconds. */
  pollInterval?: number
  /** Chooses the `schema` of the handler's lifecycle. */
  schema?: (message: OutboxMessage) => string | undefined
  /** Is told of every failure. One of the relay itself has no message. The default is a process warning. */
  onError?: (error: unknown, message: OutboxMessage | undefined) => unknown
}

/** A running relay. */
export interface Relay {
  /** Takes no more messages, and resolves when those that it has are done. So a handler must not await it. */
  stop(): Promise<void>
}

const DEFAULTS = {
  concurrency: 1,
  maxAttempts: 10,
  backoff: (attempts: number): number => Math.min(1000 * 2 ** (attempts - 1), 3_600_000),
  lease: 30_000,
  pollInterval: 1000,
  schema: (_: OutboxMessage): string | undefined => undefined,
  onError: warn,
}

type Settings = Required<Omit<RelayOptions, 'topics'>> & Pick<RelayOptions, 'topics'>

/** Delivers each published message at least once. Any number of relays can share the work, in any processes. */
export function relay<Payload = unknown>(
  orm: Orm,
  handler: (message: OutboxMessage<Payload>) => unknown,
  options: RelayOptions = {},
): Relay {
  checkOrm('relay', orm)
  checkOptions('relay', options, ['topics', ...Object.keys(DEFAULTS)])
  const settings: Settings = {
    ...DEFAULTS,
    ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
  }
  const { topics, backoff, schema, onError, ...counts } = settings
  checkFunctions('relay', { handler, backoff, schema, onError }, true)
  for (const [name, value] of Object.entries(counts)) {
    checkCount('relay', name, value)
    if (value < 1 || value >= 2 ** 31) throw invalidOption('relay', name, `from 1 to ${2 ** 31 - 1}`)
  }
  if (topics && (!Array.isArray(topics) || topics.some(topic => typeof topic !== 'string')))
    throw invalidOption('relay', 'topics', 'a list of strings')
  return detach(() => new Deliveries(orm, handler as (message: OutboxMessage) => unknown, settings))()
}

class Deliveries implements Relay {
  readonly #orm: Orm
  readonly #handler: (message: OutboxMessage) => unknown
  readonly #settings: Settings
  readonly #store: Store
  readonly #sleepers = new Set<() => void>()
  readonly #unsubscribe: () => void
  readonly #workers: Promise<unknown>
  #wakeUps = 0
  #isStopped = false

  constructor(orm: Orm, handler: (message: OutboxMessage) => unknown, settings: Settings) {
    this.#orm = orm
    this.#handler = handler
    this.#settings = settings
    this.#store = new Store(orm)
    const { table } = orm.database.metadata.get(OutboxMessage)
    this.#unsubscribe = orm.database.feed.subscribe({
      onCommit: ({ tables }) => tables?.has(table) && this.#wake(),
      onClose: () => ((this.#isStopped = true), this.#wake()),
    })
    this.#workers = Promise.all(Array.from({ length: settings.concurrency }, () => this.#work()))
  }

  async stop(): Promise<void> {
    this.#isStopped = true
    this.#unsubscribe()
    this.#wake()
    await this.#workers
  }

  async #work(): Promise<void> {
    const { topics, lease, onError } = this.#settings
    while (!this.#isStopped) {
      const wakeUps = this.#wakeUps
      try {
        const message = await this.#store.claim(topics, lease)
        if (message) await this.#deliver(message)
        if (message) continue
      } catch (error) {
        await tell(() => onError(error, undefined))
      }
      if (wakeUps === this.#wakeUps) await this.#sleep()
    }
  }

  async #deliver(message: OutboxMessage): Promise<void> {
    const { maxAttempts, backoff, lease, schema, onError } = this.#settings
    const store = this.#store
    // A message that kills its relay never gets to report a failure.
    if (message.attempts > maxAttempts)
      return void (await store.park(message, message.lastError ?? 'Its relay stopped while delivering it.'))

    const options = { schema: schema(message) }
    let renewed: Promise<unknown> | undefined
    const renewal = setInterval(() => {
      renewed ??= store
        .putOff(message, lease)
        .catch(() => {})
        .finally(() => (renewed = undefined))
    }, lease / 3)
    const outcome = await runEntry(this.#orm, () => this.#handle(message), options)
    clearInterval(renewal)
    await renewed
    if (outcome.failed) await tell(() => onError(outcome.error, message))
    if (outcome.committed) return

    const reason = outcome.failed
      ? messageOf(outcome.error).replaceAll('\0', '').slice(0, 2000).toWellFormed()
      : 'Its lifecycle was discarded.'
    await (message.attempts >= maxAttempts
      ? store.park(message, reason)
      : store.putOff(message, backoff(message.attempts), reason))
  }

  /** The message goes in the handler's own transaction, so what that writes is stored exactly once. */
  async #handle(message: OutboxMessage): Promise<void> {
    await handleMessage(this.#handler, Object.assign(new OutboxMessage(), copyValue({ ...message })))
    if (await this.#store.remove(message, em().currentSession())) return
    throw new SettleError('LEASE_LOST', `Another relay took message ${message.id} while this one was delivering it.`)
  }

  #sleep(): Promise<void> {
    return new Promise(resolve => {
      const wake = (): void => {
        clearTimeout(timer)
        this.#sleepers.delete(wake)
        resolve()
      }
      const timer = setTimeout(wake, this.#settings.pollInterval)
      this.#sleepers.add(wake)
    })
  }

  #wake(): void {
    this.#wakeUps++
    for (const wake of this.#sleepers) wake()
  }
}
