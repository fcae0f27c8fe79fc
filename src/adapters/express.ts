import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Orm } from '../orm/orm.js'
import { copyValue } from '../orm/types/copy.js'
import { Flow, watchLayers, type Next } from './express-layers.js'
import { httpLifecycle } from './http.js'
import type { HttpOptions } from './request.js'

/** The callbacks in the options are given the request. */
export type SettleOptions<Request = IncomingMessage> = HttpOptions<Request>

/** These turn entities into text, which must wait until they have their keys. */
const SENDERS = ['json', 'jsonp', 'send']

/** Runs each request in a lifecycle, and sends its response only after the commit. It works with Express 4 and 5. */
export function settle<Request extends IncomingMessage = IncomingMessage>(
  orm: Orm,
  options: SettleOptions<Request> = {},
): (request: Request, response: ServerResponse, next: Next) => void {
  const run = httpLifecycle(orm, options)
  return (request, response, next) => {
    if (Flow.of(request)?.orm === orm) return next()
    watchLayers(request)
    const flow = new Flow(orm, request, next)
    const restoreSession = keepSession(request)
    run({
      context: request,
      request,
      response,
      senders: SENDERS,
      handle: (attempt, gate) => {
        holdRender(response, gate.hold.bind(gate))
        return flow.start(attempt)
      },
      retract: restoreSession,
    }).catch((error: unknown) => flow.handOver(error))
  }
}

/** With a callback, `render` only makes text, which the handler may be waiting for. */
function holdRender(
  response: ServerResponse & { render?: (...args: unknown[]) => void },
  hold: (step: () => void) => void,
): void {
  const render = response.render?.bind(response)
  if (render)
    response.render = (...args) => (typeof args.at(-1) === 'function' ? render(...args) : hold(() => render(...args)))
}

/** A session is saved, and its cookie set, as the error response goes out. It must not hold what the success put in it. */
function keepSession(request: IncomingMessage & { session?: Record<string, unknown> }): () => void {
  const { session } = request
  const kept = session && copyValue({ ...session })
  return () => {
    if (!session) return
    for (const key of Object.keys(session)) delete session[key]
    request.session = Object.assign(session, kept)
  }
}
