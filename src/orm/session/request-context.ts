import type { EntityManager } from '../entity-manager.js'
import { ambientSessions, runInSession } from './ambient.js'

/** Gives each request its own entity manager, for code that uses the ORM without lifecycles. */
export class RequestContext {
  private constructor(readonly em: EntityManager) {}

  /** Runs `next` with a fork of `em`, to which the global entity manager then forwards. Nothing is flushed for you. */
  static create<T>(em: EntityManager | readonly EntityManager[], next: (...args: never[]) => T): T {
    const [first, ...others] = [em].flat()
    const work = others.length > 0 ? (): T => RequestContext.create(others, next) : (): T => next()
    return runInSession(first!.fork().ownSession, work)
  }

  /** The innermost context, be it a request's, a lifecycle's or a transaction's. */
  static currentRequestContext(): RequestContext | undefined {
    const em = RequestContext.getEntityManager()
    return em && new RequestContext(em)
  }

  /** The entity manager of the innermost context. */
  static getEntityManager(): EntityManager | undefined {
    return ambientSessions().at(-1)?.em
  }
}
