import { AsyncLocalStorage } from 'node:async_hooks'
import type { Session } from './session.js'

const storage = new AsyncLocalStorage<readonly Session[]>()

/** The sessions that the running code is inside of, outermost first. */
export function ambientSessions(): readonly Session[] {
  return storage.getStore() ?? []
}

export function outsideSessions<T>(work: () => T): T {
  return storage.run([], work)
}

export function runInSession<T>(session: Session, work: () => T): T {
  // A job that starts its own successor must not keep every earlier session alive.
  const enclosing = ambientSessions().filter(other => other.database !== session.database || other.transaction)
  return storage.run([...enclosing, session], work)
}
