import type { IncomingMessage } from 'node:http'
import { SettleError } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'
import type { Attempt } from '../state/attempt.js'
import { LifecycleEndedError } from '../state/errors.js'
import { continueIn } from './http.js'

// Express tells a middleware nothing of the errors that come after it, and an error handler may well answer with a
// redirect. So the two methods through which every handler is called are wrapped, once for each copy of Express. For a
// request that has no lifecycle they do what they did.

export type Next = (error?: unknown) => void

const flows = new WeakMap<object, Flow>()

/** The way of one request through the handlers that come after `settle`. */
export class Flow {
  #attempt: Attempt | undefined
  #fail: ((error: unknown) => void) | undefined
  /** The `next` of the handler that was called last. */
  #next: Next
  #hasFailed = false
  /** That of another ORM's `settle`, earlier in the same request. */
  readonly #outer: Flow | undefined

  constructor(
    readonly orm: Orm,
    request: object,
    next: Next,
  ) {
    this.#next = next
    this.#outer = flows.get(request)
    flows.set(request, this)
  }

  static of(request: object): Flow | undefined {
    return flows.get(request)
  }

  /** @returns a Promise that only ever rejects, with the first error of any handler */
  start(attempt: Attempt): Promise<never> {
    this.#attempt = attempt
    return new Promise((_, reject) => {
      this.#fail = reject
      this.#next()
    })
  }

  /** Once the lifecycle has ended, lets an error go on to the error handlers as if the last handler had passed it. */
  handOver(error: unknown): void {
    this.#fail = undefined
    this.#hasFailed = true
    this.divert(error, this.#next)
  }

  /** Holds the first error back until the lifecycle has rolled back. */
  divert(error: unknown, next: Next): void {
    if (!this.#fail) return this.#outer ? this.#outer.divert(error, next) : next(error)
    this.#next = next
    this.#fail(error)
  }

  runHandler(call: (next: Next) => void, next: Next): void {
    // An error handler has let the request go on, where nothing would be saved.
    if (this.#hasFailed)
      return next(
        new LifecycleEndedError('go on with a request after an error (put settle() after that error handler)'),
      )
    this.#next = next
    continueIn(this.#attempt!, () =>
      call(error => (error && error !== 'route' && error !== 'router' ? this.divert(error, next) : next(error))),
    )
  }
}

type Method = (this: object, ...args: unknown[]) => void

const watched = new WeakSet<object>()

export function watchLayers(request: IncomingMessage): void {
  const { app } = request as { app?: Record<string, { stack?: object[] } | undefined> }
  // Express 4 has the first, and throws if it is asked for the second.
  const layer = (app?._router ?? app?.router)?.stack?.[0]
  const prototype = (layer && Object.getPrototypeOf(layer)) as Record<string, Method | undefined> | undefined
  if (prototype && watched.has(prototype)) return
  const [onRequest, onError] = prototype?.handleRequest
    ? ['handleRequest', 'handleError']
    : ['handle_request', 'handle_error']
  const [handleRequest, handleError] = [prototype?.[onRequest], prototype?.[onError]]
  if (!prototype || !handleRequest || !handleError) {
    throw new SettleError(
      'UNSUPPORTED_FRAMEWORK',
      'settle() cannot see the errors of this router. It needs an app of Express 4 or 5.',
    )
  }

  watched.add(prototype)
  prototype[onRequest] = function (request, response, next) {
    const flow = Flow.of(request as object)
    if (flow) flow.runHandler(watching => handleRequest.call(this, request, response, watching), next as Next)
    else handleRequest.call(this, request, response, next)
  }
  // Some errors come from no handler: those of `router.param`, `sendFile` and `render`.
  prototype[onError] = function (error, request, response, next) {
    const onward: Next = passed => handleError.call(this, passed, request, response, next)
    const flow = Flow.of(request as object)
    if (flow) flow.divert(error, onward)
    else onward(error)
  }
}
