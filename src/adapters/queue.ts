import { tell, warn } from '../orm/errors.js'
import { checkFunctions, checkOptions } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import { handleMessage } from '../state/handled.js'
import { checkOrm, runEntry } from '../state/lifecycle.js'
import { checkLifecycleOptions, ENTRY_OPTIONS, type EntryOptions } from '../state/options.js'

/** How the lifecycle of each message runs, and how its broker is told. */
export interface ConsumerOptions<Message> extends EntryOptions {
  /** Tells the broker that a message is done with. It is called only after the commit. */
  ack: (message: Message) => unknown
  /** Gives a message back, because nothing was committed, or that is not known. After `discard()` there is no error. */
  nack: (message: Message, error: unknown) => unknown
  /** Is told of every failure, those after the commit and of `ack` and `nack` too. The default is a process warning. */
  onError?: (error: unknown, message: Message) => unknown
}

/** Takes one message. It resolves when that is acknowledged or given back, and never rejects. */
export interface Consumer<Message> {
  /** `null`, with which amqplib says that the consumer was cancelled, is passed over. */
  (message: Message | null): Promise<void>
  /** Resolves when no message is being handled. */
  idle(): Promise<void>
}

/** Makes the callback for a broker's client, which runs each message in a lifecycle of its own. */
export function consumer<Message>(
  orm: Orm,
  handler: (message: Message) => unknown,
  options: ConsumerOptions<Message>,
): Consumer<Message> {
  checkOrm('consumer', orm)
  checkOptions('consumer', options, [...ENTRY_OPTIONS, 'ack', 'nack', 'onError'])
  const { ack, nack, onError = warn, ...lifecycleOptions } = options ?? {}
  checkFunctions('consumer', { handler, ack, nack, onError }, true)
  checkLifecycleOptions('consumer', lifecycleOptions)
  const running = new Set<Promise<unknown>>()

  const handle = async (message: Message): Promise<void> => {
    const outcome = await runEntry(orm, () => handleMessage(handler, message), lifecycleOptions)
    const errors = outcome.failed ? [outcome.error] : []
    try {
      await (outcome.committed ? ack(message) : nack(message, errors[0]))
    } catch (error) {
      errors.push(error)
    }
    for (const error of errors) await tell(() => onError(error, message))
  }

  const take = async (message: Message | null): Promise<void> => {
    if (message === null) return
    const handling = handle(message)
    running.add(handling)
    await handling
    running.delete(handling)
  }
  const idle = async (): Promise<void> => {
    while (running.size > 0) await Promise.all(running)
  }
  return Object.assign(take, { idle })
}
