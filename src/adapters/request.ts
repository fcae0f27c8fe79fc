import { SettleError, tell, warn, type AfterCommitError } from '../orm/errors.js'
import { checkCount, checkFunctions, checkOptions } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import { Attempt } from '../state/attempt.js'
import { checkLifecycleOptions, SHARED_OPTIONS, type LifecycleOptions } from '../state/options.js'

/** The options of an HTTP adapter. `Context` is what the framework passes to a handler. */
export interface HttpOptions<Context> extends Pick<LifecycleOptions, (typeof SHARED_OPTIONS)[number]> {
  /** Whether a response with this status is saved. The default is `status < 400`. */
  shouldCommit?: (status: number, context: Context) => boolean | Promise<boolean>
  /** Is told of a failure after the commit. The client gets the success response all the same. */
  onError?: (error: AfterCommitError, context: Context) => unknown
  /** How many milliseconds a handler has left to answer once its client has hung up. The default is 30,000. */
  hangUpTimeout?: number
}

/** One request, whatever carries it. */
interface Request<Context> {
  readonly context: Context
  /** Runs the handler, and resolves to the status once the response is decided. */
  answer(attempt: Attempt): Promise<number>
  /** Calls `listener` when the client hangs up, or has. It returns the function that stops listening. */
  onHangUp(listener: () => void): () => void
  /** The framework's way to report an error, used where there is no `onError`. */
  report?(error: AfterCommitError): void
}

/**
 * Checks the options, and returns the function that runs a request in a lifecycle of its own. That resolves if the
 * response may be sent, and rejects if it must not be.
 */
export function requestLifecycle<Context>(
  options: HttpOptions<Context>,
): (orm: Orm, request: Request<Context>) => Promise<void> {
  checkOptions('settle', options, [...SHARED_OPTIONS, 'shouldCommit', 'onError', 'hangUpTimeout'])
  const { shouldCommit = status => status < 400, onError, hangUpTimeout = 30_000, ...shared } = options
  const lifecycleOptions = { ...shared, independent: true }
  checkLifecycleOptions('settle', lifecycleOptions)
  checkCount('settle', 'hangUpTimeout', hangUpTimeout)
  checkFunctions('settle', { shouldCommit, onError })

  return async (orm, request) => {
    const { context, report = warn } = request
    const attempt = new Attempt(orm, lifecycleOptions, true)
    attempt.session.hasLateReaders = true
    try {
      await attempt.run(async () => {
        const status = await unlessAbandoned(request, request.answer(attempt), hangUpTimeout)
        if (!(await shouldCommit(status, context))) attempt.discarded = true
      })
    } catch (error) {
      if (!attempt.committed) throw error
      void tell(() => (onError ? onError(error as AfterCommitError, context) : report(error as AfterCommitError)))
    }
  }
}

function unlessAbandoned<Context>(
  request: Request<Context>,
  answer: Promise<number>,
  milliseconds: number,
): Promise<number> {
  let timer: NodeJS.Timeout | undefined
  let stopListening!: () => void
  const answered = new Promise<number>((resolve, reject) => {
    answer.then(resolve, reject)
    const message = `Nothing was saved: the client hung up, and the handler had not answered ${milliseconds} ms later (see "hangUpTimeout").`
    const giveUp = (): void => reject(new SettleError('REQUEST_ABANDONED', message))
    stopListening = request.onHangUp(() => (timer = setTimeout(giveUp, Math.min(milliseconds, 2 ** 31 - 1)).unref()))
  })
  return answered.finally(() => {
    clearTimeout(timer)
    stopListening()
  })
}
