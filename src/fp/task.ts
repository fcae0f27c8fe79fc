import type { Either } from 'fp-ts/lib/Either.js'
import type { TaskEither } from 'fp-ts/lib/TaskEither.js'
import type { EntityManager } from '../orm/entity-manager.js'
import { messageOf, SettleError } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'
import { em } from '../state/current.js'
import { errorOfLeft } from '../state/handled.js'
import { lifecycle } from '../state/lifecycle.js'
import type { LifecycleOptions } from '../state/options.js'

// The values of fp-ts are plain data, so only its types are imported.

/** Something threw, or was found in state, that is neither the program's `Left` nor an error of Settle. It is the `cause`. */
export class UnexpectedError extends SettleError {
  constructor(cause: unknown) {
    super('UNEXPECTED', `The program failed: ${messageOf(cause)}`, { cause })
  }
}

const typed = (error: unknown): SettleError => (error instanceof SettleError ? error : new UnexpectedError(error))

/** Runs a program in a lifecycle. Its `Left` writes nothing and is returned, as is any failure. The task never rejects. */
export function lifecycleTE<E, A>(
  orm: Orm,
  program: TaskEither<E, A>,
  options?: LifecycleOptions,
): TaskEither<E | SettleError, A> {
  return async () => {
    let stop: { result: Either<E, A>; thrown: Error } | undefined
    const work = async (): Promise<Either<E, A>> => {
      const result = await program()
      if (result._tag === 'Right') return result
      stop = { result, thrown: errorOfLeft(result.left) }
      throw stop.thrown
    }
    try {
      return await lifecycle(orm, work, options)
    } catch (error) {
      return stop && error === stop.thrown ? stop.result : { _tag: 'Left', left: typed(error) }
    }
  }
}

/** Any call on the entity manager of the running lifecycle, as a task. */
export function withEm<A>(call: (em: EntityManager) => A | Promise<A>): TaskEither<SettleError, A> {
  return async () => {
    try {
      return { _tag: 'Right', right: await call(em()) }
    } catch (error) {
      return { _tag: 'Left', left: typed(error) }
    }
  }
}
