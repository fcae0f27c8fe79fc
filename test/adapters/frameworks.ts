import { Readable } from 'node:stream'
import cookies from '@fastify/cookie'
import { getRequestListener } from '@hono/node-server'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { setCookie } from 'hono/cookie'
import Koa from 'koa'
import * as forExpress from 'settle-orm/express'
import * as forFastify from 'settle-orm/fastify'
import * as forFetch from 'settle-orm/fetch'
import * as forKoa from 'settle-orm/koa'

// Each makes a request listener in its framework's own idiom. The handler is given the path and a way to set a cookie,
// and returns a `status` with `json`, `text`, `stream` or `redirect`. A step before it sets the cookie `visitor`, and the
// error handler collects `errors` and answers 500 with the error's name.

function koa({ orm, options, handler, errors }) {
  return new Koa()
    .use(async (ctx, next) => {
      ctx.cookies.set('visitor', '1')
      await next().catch(error => {
        errors.push(error)
        Object.assign(ctx, { status: 500, body: { error: error.name } })
      })
    })
    .use(forKoa.settle(orm, options))
    .use(async ctx => {
      const { status = 200, json, text, stream, redirect } = await handler(ctx.path, name => ctx.cookies.set(name, '1'))
      if (redirect) ctx.redirect(redirect)
      else Object.assign(ctx, { status, body: json ?? text ?? stream })
    })
    .callback()
}

const expressOf =
  express =>
  ({ orm, options, handler, errors }) =>
    express()
      .use((_req, res, next) => (res.cookie('visitor', '1'), next()))
      .use(forExpress.settle(orm, options))
      .use((req, res, next) => {
        const send = ({ status = 200, json, text, stream, redirect }) => {
          res.status(status)
          if (redirect) res.redirect(redirect)
          else if (stream) stream.pipe(res)
          else if (json) res.json(json)
          else res.send(text)
        }
        const answered = handler(req.path, name => res.cookie(name, '1')).then(send)
        return express === express4 ? answered.catch(next) : answered
      })
      .use((error, _req, res, _next) => {
        errors.push(error)
        res.status(500).json({ error: error.name })
      })

async function fastify({ orm, options, handler, errors }) {
  const app = Fastify()
  await app.register(cookies)
  app.addHook('onRequest', async (_request, reply) => void reply.setCookie('visitor', '1'))
  await app.register(forFastify.settle(orm, options))
  app.setErrorHandler((error, _request, reply) => {
    errors.push(error)
    reply.code(500).send({ error: error.name })
  })
  app.get('*', async (request, reply) => {
    const {
      status = 200,
      json,
      text,
      stream,
      redirect,
    } = await handler(request.url, name => reply.setCookie(name, '1'))
    return redirect ? reply.redirect(redirect) : reply.code(status).send(json ?? text ?? stream)
  })
  await app.ready()
  return app.routing
}

function hono({ orm, options, handler, errors }) {
  const route = async c => {
    const { status = 200, json, text, stream, redirect } = await handler(c.req.path, name => setCookie(c, name, '1'))
    if (json) return forFetch.json(json, { status, headers: c.res.headers })
    return redirect ? c.redirect(redirect) : c.body(text ?? bytesOf(stream), status)
  }
  const app = new Hono()
    .use((c, next) => (setCookie(c, 'visitor', '1'), next()))
    .get('*', forFetch.settle(orm, options)(route))
    .onError((error, c) => (errors.push(error), c.json({ error: error.name }, 500)))
  return getRequestListener(app.fetch)
}

/** A bare `Request -> Response` function, as a route of Next.js is. */
function bare({ orm, options, handler, errors }) {
  const route = forFetch.settle(
    async () => orm,
    options,
  )(async request => {
    const headers = new Headers({ 'set-cookie': 'visitor=1' })
    const answer = await handler(new URL(request.url).pathname, name => headers.append('set-cookie', `${name}=1`))
    const { status = 200, json, text, stream, redirect } = answer
    if (redirect) headers.set('location', redirect)
    if (json) return forFetch.json(json, { status, headers })
    return new Response(text ?? (stream && bytesOf(stream)), { status: redirect ? 302 : status, headers })
  })
  const onError = error => {
    errors.push(error)
    return Response.json({ error: error.name }, { status: 500, headers: { 'set-cookie': 'visitor=1' } })
  }
  return getRequestListener(request => route(request).catch(onError), { overrideGlobalObjects: false })
}

const bytesOf = stream => Readable.toWeb(stream.map(text => Buffer.from(text)))

export const EXPRESS = { 'Express 4': express4, 'Express 5': express5 }

export const FRAMEWORKS = {
  Koa: koa,
  'Express 4': expressOf(express4),
  'Express 5': expressOf(express5),
  Fastify: fastify,
  Hono: hono,
  'a fetch handler': bare,
}
