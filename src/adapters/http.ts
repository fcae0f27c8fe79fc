import { AsyncResource } from 'node:async_hooks'
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { SettleError, warn, type AfterCommitError } from '../orm/errors.js'
import { checkCount, checkOptions, invalidOption } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import { Attempt } from '../state/attempt.js'
import { checkOrm } from '../state/lifecycle.js'
import { checkLifecycleOptions, SHARED_OPTIONS, type LifecycleOptions } from '../state/options.js'
import { ResponseGate } from './response-gate.js'

/** The options of an HTTP adapter. `Context` is what the framework passes to a handler. */
export interface HttpOptions<Context> extends Pick<LifecycleOptions, (typeof SHARED_OPTIONS)[number]> {
  /** Whether a response with this status is saved. The default is `status < 400`. */
  shouldCommit?: (status: number, context: Context) => boolean | Promise<boolean>
  /** Is told of a failure after the commit. The client gets the success response all the same. */
  onError?: (error: AfterCommitError, context: Context) => unknown
  /** How many milliseconds a handler has left to answer once its client has hung up. The default is 30,000. */
  hangUpTimeout?: number
}

/** One request, as an adapter presents it. */
export interface Exchange<Context> {
  readonly context: Context
  readonly request: IncomingMessage
  readonly response: ServerResponse
  /** Runs the handler. It resolves to false if the handler has yet to answer, by writing to the response itself. */
  handle(): Promise<boolean>
  /** Forgets the framework's side of a success response that will not be sent. */
  retract(): void
  /** The framework's way to report an error, used where there is no `onError`. */
  report(error: AfterCommitError): void
}

/** Checks the options, and returns the function that runs a request in a lifecycle of its own. */
export function httpLifecycle<Context>(
  orm: Orm,
  options: HttpOptions<Context>,
): (exchange: Exchange<Context>) => Promise<void> {
  checkOrm('settle', orm)
  checkOptions('settle', options, [...SHARED_OPTIONS, 'shouldCommit', 'onError', 'hangUpTimeout'])
  const { shouldCommit = status => status < 400, onError, hangUpTimeout = 30_000, ...shared } = options
  const lifecycleOptions = { ...shared, independent: true }
  checkLifecycleOptions('settle', lifecycleOptions)
  checkCount('settle', 'hangUpTimeout', hangUpTimeout)
  for (const [name, value] of Object.entries({ shouldCommit, onError })) {
    if (value !== undefined && typeof value !== 'function') throw invalidOption('settle', name, 'a function')
  }

  return async exchange => {
    const { context, request, response } = exchange
    const attempt = new Attempt(orm, lifecycleOptions, true)
    const gate = new ResponseGate(response)
    const headers = copyHeaders(response)
    let handling: Promise<boolean> | undefined
    let answered = false

    try {
      await attempt.run(async () => {
        // The events of a request come from its socket, which is outside this lifecycle and may serve other users.
        request.emit = AsyncResource.bind(request.emit.bind(request))
        handling = exchange.handle()
        await answer(handling, gate, response, hangUpTimeout)
        answered = true
        if (!(await shouldCommit(response.statusCode, context))) attempt.discarded = true
      })
    } catch (error) {
      if (!attempt.committed) {
        gate.drop(() => Attempt.current() === attempt)
        if (answered) {
          setHeaders(response, {})
          exchange.retract()
          setHeaders(response, headers)
        }
        throw error
      }
      void tell(() =>
        onError ? onError(error as AfterCommitError, context) : exchange.report(error as AfterCommitError),
      )
    }
    gate.open()
    await handling
  }
}

/** Resolves when the response is decided, and rejects if the handler fails first or is given up on. */
function answer(
  handling: Promise<boolean>,
  gate: ResponseGate,
  response: ServerResponse,
  hangUpTimeout: number,
): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  let onClose!: () => void
  const answered = new Promise<void>((resolve, reject) => {
    handling.then(isAnswered => isAnswered && resolve(), reject)
    // What the handler does in the same turn as its first write, such as throwing, still counts.
    gate.firstByte.then(() => nextTurn()).then(resolve, reject)
    onClose = () =>
      (timer = setTimeout(() => reject(abandoned(hangUpTimeout)), Math.min(hangUpTimeout, 2 ** 31 - 1)).unref())
    if (response.destroyed) onClose()
    else response.once('close', onClose)
  })
  return answered.finally(() => {
    clearTimeout(timer)
    response.off('close', onClose)
  })
}

function abandoned(milliseconds: number): SettleError {
  return new SettleError(
    'REQUEST_ABANDONED',
    `Nothing was saved: the client hung up, and the handler had not answered ${milliseconds} ms later (see "hangUpTimeout").`,
  )
}

/** Node appends to the array of a header in place, as for cookies. */
function copyHeaders(response: ServerResponse): OutgoingHttpHeaders {
  const entries = Object.entries(response.getHeaders())
  return Object.fromEntries(entries.map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]))
}

function setHeaders(response: ServerResponse, headers: OutgoingHttpHeaders): void {
  for (const name of response.getHeaderNames()) response.removeHeader(name)
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value!)
}

/** A failing error handler must not turn a committed request into a failed one. */
async function tell(report: () => unknown): Promise<void> {
  try {
    await report()
  } catch (error) {
    warn(error)
  }
}
