import { EntityManager } from '../orm/entity-manager.js'
import { ValidationError } from '../orm/errors.js'
import { RequestContext } from '../orm/session/request-context.js'
import type { TransactionOptions } from '../orm/session/transactional.js'

export interface TransactionalOptions extends TransactionOptions {
  /** An ORM or an entity manager, or a function of the instance that gives one. */
  context?: object | ((instance: never) => unknown)
}

/** The manager is that of `context`, or else the instance's `em` or `orm`, or else that of the running context. */
export function inTransaction<Method extends (...args: never[]) => Promise<unknown>>(
  method: Method,
  { context, ...options }: TransactionalOptions,
): Method {
  return async function (this: { em?: unknown; orm?: unknown } | undefined, ...args: never[]) {
    const given: unknown = await (typeof context === 'function'
      ? (context as (instance: unknown) => unknown)(this)
      : context)
    const em = [given, this?.em, this?.orm, RequestContext.getEntityManager()]
      .map(source => (source as { em?: unknown } | undefined)?.em ?? source)
      .find(source => source instanceof EntityManager)
    if (em) return em.transactional(() => method.apply(this, args), { propagation: 'required', ...options })
    throw new ValidationError(
      'NO_CONTEXT',
      `@Transactional found no entity manager for ${method.name}(). Call it in a lifecycle, or give its class an "em" or "orm" property.`,
    )
  } as Method
}
