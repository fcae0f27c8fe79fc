import { AsyncResource } from 'node:async_hooks'
import { outsideSessions } from '../orm/session/ambient.js'
import { withOnlyDependencies } from './scope.js'

/** Binds a callback to the running code's context, less its lifecycle, whoever calls it later. */
export function detach<Args extends unknown[], Result>(callback: (...args: Args) => Result): (...args: Args) => Result {
  return outsideSessions(() => withOnlyDependencies(() => AsyncResource.bind(callback)))
}
