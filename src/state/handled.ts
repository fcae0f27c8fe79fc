import { SettleError } from '../orm/errors.js'
import { invalidOption } from '../orm/options.js'
import { isPlainObject } from '../orm/types/value-type.js'

/** Runs the handler of a message. One written with fp-ts says by a `Left` that it failed, and the message must then stay. */
export async function handleMessage<Message>(handler: (message: Message) => unknown, message: Message): Promise<void> {
  const result = await handler(message)
  if (typeof result === 'function')
    throw invalidOption('A message', 'handler', 'one that does its work, and does not return a task for it')
  if (isPlainObject(result) && result._tag === 'Left') throw errorOfLeft(result.left)
}

/** An error is thrown as it is, so that `retry` knows a deadlock. */
export function errorOfLeft(left: unknown): Error {
  return left instanceof Error ? left : new SettleError('LEFT', 'A program gave a Left.', { cause: left })
}
