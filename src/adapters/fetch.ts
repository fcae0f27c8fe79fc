import { AfterCommitError } from '../orm/errors.js'
import { checkFunctions, invalidOption } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import type { Attempt } from '../state/attempt.js'
import { checkOrm } from '../state/lifecycle.js'
import { requestLifecycle, type HttpOptions } from './request.js'

/** The callbacks in the options are given the first argument of the handler. */
export type SettleOptions<Context = Request> = HttpOptions<Context>

const bodies = new WeakMap<object, () => string>()

/** As `Response.json`, but the value is turned into text after the commit, when its entities have their keys. */
export function json(value: unknown, init?: ResponseInit): Response {
  if ([204, 205, 304].includes(init?.status ?? 200)) return new Response(null, init)
  const write = (): string => JSON.stringify(value) ?? 'null'
  const pull = (controller: ReadableStreamDefaultController): void => {
    controller.enqueue(new TextEncoder().encode(write()))
    controller.close()
  }
  const headers = new Headers(init?.headers)
  if (!headers.has('content-type')) headers.set('content-type', 'application/json')
  // A stream that is read only on demand stays unread when a framework puts it into another Response.
  const response = new Response(new ReadableStream({ pull }, { highWaterMark: 0 }), { ...init, headers })
  bodies.set(response, write)
  return response
}

/**
 * Returns a function that wraps a handler, so that it runs in a lifecycle and its Response is given only after the
 * commit. If the commit fails, the wrapped handler rejects.
 */
export function settle<Context = Request>(
  orm: Orm | Promise<Orm> | (() => Orm | Promise<Orm>),
  options: SettleOptions<Context> = {},
): <Args extends unknown[]>(
  handler: (...args: Args) => Response | Promise<Response | void>,
) => (...args: Args) => Promise<Response> {
  const run = requestLifecycle(options)
  if (typeof orm !== 'function' && !(orm instanceof Promise)) checkOrm('settle', orm)

  return handler => {
    checkFunctions('settle', { handler }, true)
    return async (...args) => {
      const ready = await (typeof orm === 'function' ? orm() : orm)
      checkOrm('settle', ready)
      const [context] = args
      const restoreHeaders = keepHeaders(context)
      let response: Response | undefined
      let redirect: unknown

      const answer = async (attempt: Attempt): Promise<number> => {
        const hono = context as HonoContext | undefined
        let given: Response | void
        try {
          given = await handler(...args)
        } catch (error) {
          if (!isNextRedirect(error)) throw error
          redirect = error
          return 307
        }
        // As a middleware of Hono it finds the answer on the context, and there too an error that has been answered.
        if (hono?.finalized && typeof given?.status !== 'number') given = hono.res
        if (hono?.finalized && hono.error) attempt.discarded = true
        if (typeof given?.status === 'number') return (response = given).status
        throw invalidOption('settle', 'handler', 'a function that returns a Response')
      }
      try {
        await run(ready, {
          context: context as Context,
          answer,
          onHangUp: listener => onAbort(signalOf(context), listener),
        })
      } catch (error) {
        response?.body?.cancel(error).catch(() => {})
        if (response) restoreHeaders()
        throw error
      }
      if (response) return withText(response)
      throw redirect
    }
  }
}

function withText(response: Response): Response {
  const write = bodies.get(response)
  try {
    return write
      ? new Response(write(), { status: response.status, statusText: response.statusText, headers: response.headers })
      : response
  } catch (error) {
    throw response.status < 400 ? new AfterCommitError([error]) : error
  }
}

/** The `redirect()` of Next.js answers by throwing, and the client takes that for a success. */
function isNextRedirect(error: unknown): boolean {
  return String((error as { digest?: unknown } | null | undefined)?.digest).startsWith('NEXT_REDIRECT;')
}

interface HonoContext {
  req?: { raw?: Request }
  res?: Response
  finalized?: boolean
  error?: unknown
}

function signalOf(context: unknown): AbortSignal | undefined {
  return (context as Request | undefined)?.signal ?? (context as HonoContext | undefined)?.req?.raw?.signal
}

function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener()
  else signal?.addEventListener('abort', listener)
  return () => signal?.removeEventListener('abort', listener)
}

/** Hono keeps headers and cookies on its context, and would send those of the success with the error. */
function keepHeaders(context: unknown): () => void {
  const hono = context as HonoContext | undefined
  if (!hono?.req?.raw || !hono.res) return () => {}
  const before = [...hono.res.headers]
  return () => {
    const { headers } = hono.res!
    for (const name of [...headers.keys()]) headers.delete(name)
    for (const [name, value] of before) headers.append(name, value)
  }
}
