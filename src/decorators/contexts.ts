// What the decorators of methods do, in both styles.
import { EntityManager } from '../orm/entity-manager.js'
import { ValidationError } from '../orm/errors.js'
import { EntityRepository } from '../orm/repository.js'
import { RequestContext } from '../orm/session/request-context.js'
import type { TransactionOptions } from '../orm/session/transactional.js'

export type AsyncMethod = (...args: never[]) => Promise<unknown>

/** An ORM, an entity manager or a repository, or a function of the instance that gives one. */
export type Context = object | ((instance: never) => unknown)

export interface TransactionalOptions extends TransactionOptions {
  context?: Context
}

export function inTransaction<Method extends AsyncMethod>(
  method: Method,
  { context, ...options }: TransactionalOptions,
): Method {
  return withManager(method, context, (em, call) => em.transactional(call, { propagation: 'required', ...options }))
}

/** @param joins whether a context that is open already will do */
export function inRequestContext<Method extends AsyncMethod>(
  method: Method,
  context: Context | undefined,
  joins: boolean,
): Method {
  return withManager(method, context, (em, call) =>
    joins && RequestContext.getEntityManager() ? call() : RequestContext.create(em, call),
  )
}

/** The manager is that of `context`, or else the instance's `em` or `orm`, or else that of the running context. */
function withManager<Method extends AsyncMethod>(
  method: Method,
  context: Context | undefined,
  run: (em: EntityManager, call: () => Promise<unknown>) => Promise<unknown>,
): Method {
  return async function (this: { em?: unknown; orm?: unknown } | undefined, ...args: never[]) {
    const given: unknown = await (typeof context === 'function'
      ? (context as (instance: unknown) => unknown)(this)
      : context)
    const em = [given, this?.em, this?.orm, RequestContext.getEntityManager()]
      .map(source =>
        source instanceof EntityRepository
          ? source.getEntityManager()
          : ((source as { em?: unknown } | undefined)?.em ?? source),
      )
      .find(source => source instanceof EntityManager)
    if (em) return run(em, () => method.apply(this, args))
    throw new ValidationError(
      'NO_CONTEXT',
      `The decorator of ${method.name}() found no entity manager. Call it in a lifecycle, or give its class an "em" or "orm" property.`,
    )
  } as Method
}
