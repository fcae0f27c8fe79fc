import type { EntityManager } from '../orm/entity-manager.js'
import { ValidationError } from '../orm/errors.js'
import { invalidOption } from '../orm/options.js'
import { RequestContext } from '../orm/session/request-context.js'
import { Attempt } from './attempt.js'
import { LifecycleEndedError } from './errors.js'

/** The entity manager of the running lifecycle, or else of the enclosing `RequestContext`. */
export function em(): EntityManager {
  const attempt = Attempt.current()
  const manager =
    attempt && attempt.phase !== 'ended'
      ? attempt.session.em
      : (RequestContext.getEntityManager() ?? attempt?.session.em)
  if (manager) return manager
  throw noLifecycle('em')
}

/** Runs `hook` once after the commit, when generated keys are on the entities. Hooks run in the order of this call. */
export function onPersist(hook: () => unknown): void {
  addHook('onPersist', hook, ['running', 'hooks'])
}

/** Runs `hook` if the lifecycle ends with nothing committed. */
export function onRollback(hook: () => unknown): void {
  addHook('onRollback', hook, ['running'])
}

/** Makes the running lifecycle write nothing. Its function goes on, and its result is returned. */
export function discard(): void {
  attemptIn('discard', ['running']).discarded = true
}

function addHook(name: 'onPersist' | 'onRollback', hook: () => unknown, phases: Attempt['phase'][]): void {
  if (typeof hook !== 'function') throw invalidOption(name, 'hook', 'a function')
  attemptIn(name, phases).hooks[name].push(hook)
}

function attemptIn(caller: string, phases: Attempt['phase'][]): Attempt {
  const attempt = Attempt.current()
  if (!attempt) throw noLifecycle(caller)
  if (!phases.includes(attempt.phase) && !(caller !== 'discard' && attempt.isCollecting))
    throw new LifecycleEndedError(`call ${caller}()`)
  return attempt
}

function noLifecycle(caller: string): ValidationError {
  return new ValidationError(
    'NO_CONTEXT',
    `${caller}() was called outside any lifecycle. Wrap the work in lifecycle(orm, async () => { … }), ` +
      'or put the settle(orm) middleware before this handler.',
  )
}
