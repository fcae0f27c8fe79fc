import { AsyncResource } from 'node:async_hooks'
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { AfterCommitError } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'
import { Attempt } from '../state/attempt.js'
import { checkOrm } from '../state/lifecycle.js'
import { requestLifecycle, type HttpOptions } from './request.js'
import { ResponseGate } from './response-gate.js'

/** One request on Node's own server, as an adapter presents it. */
interface Exchange<Context> {
  readonly context: Context
  readonly request: IncomingMessage
  readonly response: ServerResponse
  /** The framework's own methods on the response that send, and so must wait too. */
  readonly senders?: readonly string[]
  /** Runs the handler. It resolves to false, or not at all, if the handler answers through the response itself. */
  handle(attempt: Attempt, gate: ResponseGate): Promise<boolean>
  /** Forgets the framework's side of a success response that will not be sent. */
  retract(): void
  report?(error: AfterCommitError): void
}

/** Checks the options, and returns the function that runs a request in a lifecycle and holds its response back. */
export function httpLifecycle<Context>(
  orm: Orm,
  options: HttpOptions<Context>,
): (exchange: Exchange<Context>) => Promise<void> {
  checkOrm('settle', orm)
  const run = requestLifecycle(options)

  return async exchange => {
    const { context, request, response, report } = exchange
    const gate = new ResponseGate(response, exchange.senders)
    const headers = copyHeaders(response.getHeaders())
    let own: Attempt | undefined
    let handling: Promise<boolean> | undefined
    let isAnswered = false

    const answer = async (attempt: Attempt): Promise<number> => {
      own = attempt
      // The events of a request come from its socket, which is outside this lifecycle and may serve other users.
      request.emit = AsyncResource.bind(request.emit.bind(request))
      await new Promise<void>((resolve, reject) => {
        handling = exchange.handle(attempt, gate)
        handling.then(hasAnswered => hasAnswered && resolve(), reject)
        // What the handler does in the same turn as its first write, such as throwing, still counts.
        gate.firstByte.then(() => nextTurn()).then(resolve, reject)
      })
      isAnswered = true
      return gate.status
    }
    const onHangUp = (listener: () => void): (() => void) => {
      if (response.destroyed) listener()
      else response.once('close', listener)
      return () => response.off('close', listener)
    }

    try {
      await run(orm, { context, answer, onHangUp, report })
    } catch (error) {
      const hasBegun = gate.drop(() => Attempt.current() === own)
      if (isAnswered || hasBegun) {
        setHeaders(response, {})
        response.statusCode = 500
        response.statusMessage = ''
        exchange.retract()
        setHeaders(response, headers)
      }
      throw error
    }
    try {
      gate.open()
    } catch (error) {
      throw own!.committed ? new AfterCommitError([error]) : error
    }
    await handling
  }
}

/** Node appends to the array of a header in place, as for cookies. */
export function copyHeaders(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]),
  )
}

function setHeaders(response: ServerResponse, headers: OutgoingHttpHeaders): void {
  for (const name of response.getHeaderNames()) response.removeHeader(name)
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value!)
}

/**
 * Goes on with a request in its lifecycle. A middleware may call `next` from a callback of a shared connection, in no
 * context or in that of another request.
 */
export function continueIn(attempt: Attempt, next: () => void): void {
  const current = Attempt.current()
  if (current === attempt || (current && !current.isEntry && current.phase === 'running')) next()
  else attempt.enter(next)
}
