import { Stream } from 'node:stream'
import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify'
import type { Orm } from '../orm/orm.js'
import type { Attempt } from '../state/attempt.js'
import { continueIn, copyHeaders, httpLifecycle } from './http.js'
import type { HttpOptions } from './request.js'
import type { ResponseGate } from './response-gate.js'

/** The callbacks in the options are given the request. */
export type SettleOptions = HttpOptions<FastifyRequest>

/** The way of one request through Fastify's hooks. */
interface Flow {
  attempt?: Attempt
  gate?: ResponseGate
  /** Fails the lifecycle. It is absent once an error is on its way to the error handler. */
  fail?: (error: unknown) => void
  /** Passes an error on from the hook that is waiting for the lifecycle. */
  waiting?: (error: Error) => void
}

/** A plugin that runs each request of its context in a lifecycle, and sends the response only after the commit. */
export function settle(orm: Orm, options: SettleOptions = {}): FastifyPluginCallback {
  const run = httpLifecycle(orm, options)
  const flows = new WeakMap<FastifyRequest, Flow>()

  const holdResponse = (
    request: FastifyRequest,
    reply: FastifyReply,
    payload: unknown,
    done: (error?: Error) => void,
  ): void => {
    const flow = flows.get(request)
    if (!flow?.fail) return done()
    // Fastify looks at the status of a Response only when it sends it.
    if (payload instanceof Response) reply.code(payload.status)
    // Fastify listens to a stream only once it sends it. An error during the commit would end the process.
    if (payload instanceof Stream) payload.on('error', () => {})
    // It is by this that Fastify skips the handler after a hook has answered, and lets a timeout pass.
    Object.defineProperty(reply, 'sent', { value: true, configurable: true })
    const goOn = (error?: Error): void => {
      flow.waiting = undefined
      Reflect.deleteProperty(reply, 'sent')
      done(error)
    }
    flow.waiting = goOn
    flow.gate!.hold(goOn)
  }

  const plugin: FastifyPluginCallback = (app, _options, ready) => {
    app.addHook('onRequest', (request, reply, next) => {
      const flow: Flow = {}

      flows.set(request, flow)
      run({
        context: request,
        request: request.raw,
        response: reply.raw,
        handle: (attempt, gate) =>
          new Promise((_, fail) => {
            Object.assign(flow, { attempt, gate, fail })
            next()
          }),
        retract: keepReply(reply),
        report: error => request.log.error(error),
      }).catch((error: Error) => {
        flow.fail = undefined
        if (flow.waiting) flow.waiting(error)
        else if (!reply.sent) void reply.send(error)
        else endHijacked(reply, error)
      })
    })
    app.addHook('preHandler', (request, _reply, next) => continueIn(flows.get(request)!.attempt!, next))
    app.addHook('preSerialization', holdResponse)
    app.addHook('onSend', holdResponse)
    app.addHook('onError', (request, _reply, error, done) => {
      const flow = flows.get(request)
      if (!flow?.fail) return done()
      flow.waiting = () => done()
      flow.fail(error)
    })
    ready()
  }
  // Its hooks are for the context that registers it, not for one of its own.
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: 'settle-orm',
  })
}

/** @returns the function that takes back all that was set on the reply since */
function keepReply(reply: FastifyReply): () => void {
  const headers = copyHeaders(reply.getHeaders() as OutgoingHttpHeaders)
  const cookies = [...(cookiesOf(reply) ?? [])]
  return () => {
    for (const name of Object.keys(reply.getHeaders())) reply.removeHeader(name)
    reply.code(500).headers(headers)
    cookiesOf(reply)?.clear()
    for (const [name, cookie] of cookies) cookiesOf(reply)?.set(name, cookie)
  }
}

/** `@fastify/cookie` keeps cookies aside until the response is sent. */
function cookiesOf(reply: FastifyReply): Map<unknown, unknown> | null | undefined {
  const key = Object.getOwnPropertySymbols(reply).find(symbol => symbol.description === 'fastify.reply.setCookies')
  return key && (Reflect.get(reply, key) as Map<unknown, unknown> | null)
}

/** Fastify's error handling no longer answers for a reply that was hijacked. */
function endHijacked({ raw, log }: FastifyReply, error: Error): void {
  log.error(error)
  if (!raw.headersSent) raw.writeHead(500).end()
}
