import type { IncomingMessage, ServerResponse } from 'node:http'
import { Stream } from 'node:stream'
import type { Orm } from '../orm/orm.js'
import { httpLifecycle } from './http.js'
import type { HttpOptions } from './request.js'

/** The part of Koa's context that the middleware uses. */
export interface KoaContext {
  req: IncomingMessage
  res: ServerResponse
  app: { emit(event: 'error', error: unknown, context: unknown): unknown }
  body: unknown
  status: number
  respond?: boolean
}

/** How the lifecycle of each request runs, and when it commits. */
export type SettleOptions<Context = KoaContext> = HttpOptions<Context>

/** Runs each request in a lifecycle, and sends its response only after the commit. */
export function settle<Context extends KoaContext = KoaContext>(
  orm: Orm,
  options: SettleOptions<Context> = {},
): (context: Context, next: () => Promise<unknown>) => Promise<void> {
  const run = httpLifecycle(orm, options)
  return (context, next) =>
    run({
      context,
      request: context.req,
      response: context.res,
      async handle() {
        await next()
        // Koa listens to the body only once it sends it. An error during the commit would end the process.
        if (context.body instanceof Stream) context.body.on('error', () => {})
        return context.respond !== false
      },
      retract() {
        context.body = undefined
        context.status = 500
        context.respond = true
      },
      report: error => void context.app.emit('error', error, context),
    })
}
