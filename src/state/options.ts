import { checkChoice, checkCount, checkOptions, invalidOption } from '../orm/options.js'
import { checkTransactionMode, type IsolationLevel } from '../orm/session/transactional.js'
import type { ContainerReader } from './walk.js'

/** How a lifecycle runs and commits. */
export interface LifecycleOptions {
  /** Opens the transaction at the first query, so that reads are part of it. */
  isolationLevel?: IsolationLevel
  /** Makes any write an error. */
  readOnly?: boolean
  /** What an update does if its row does not exist. A versioned entity always raises `OptimisticLockError`. */
  missingRows?: 'error' | 'ignore'
  /** How many times to run again after a deadlock, a serialization failure or an `OptimisticLockError`. */
  retry?: number
  /** Does not join a running lifecycle, and starts with empty state. */
  independent?: boolean
  /** How many milliseconds to wait for Promises in state and for inner lifecycles. The default is 30,000. */
  settleTimeout?: number
  /** The database schema of the entities that have `schema: '*'`. */
  schema?: string
  /** Stops the running statement when it fires. Nothing is then committed, and the lifecycle rejects with its reason. */
  signal?: AbortSignal
  /** Further kinds of container to look for entities in. */
  containers?: readonly ContainerReader[]
}

/** The options that mean the same under every adapter. */
export const SHARED_OPTIONS = ['isolationLevel', 'readOnly', 'missingRows', 'settleTimeout', 'containers'] as const

/** Those of a message or a value, which can be handled again. */
export const ENTRY_OPTIONS = [...SHARED_OPTIONS, 'retry', 'schema'] as const
export type EntryOptions = Pick<LifecycleOptions, (typeof ENTRY_OPTIONS)[number]>

export function checkLifecycleOptions(subject: string, options: LifecycleOptions): void {
  checkOptions(subject, options, [...ENTRY_OPTIONS, 'independent', 'signal'])
  if (options.signal !== undefined && !(options.signal instanceof AbortSignal))
    throw invalidOption(subject, 'signal', 'an AbortSignal')
  checkTransactionMode(subject, options)
  checkChoice(subject, 'missingRows', options.missingRows, ['error', 'ignore'])
  checkChoice(subject, 'independent', options.independent, [true, false])
  checkCount(subject, 'retry', options.retry)
  if (options.settleTimeout !== Infinity) checkCount(subject, 'settleTimeout', options.settleTimeout)
  const { containers = [] } = options
  if (!Array.isArray(containers) || containers.some(reader => typeof reader !== 'function')) {
    throw invalidOption(subject, 'containers', 'an array of functions')
  }
}

/** An inner lifecycle runs in the outer one's transaction, so it cannot ask for a different kind. */
export function checkJoinable(inner: LifecycleOptions, outer: LifecycleOptions): void {
  const unmet = {
    isolationLevel: inner.isolationLevel && inner.isolationLevel !== outer.isolationLevel,
    readOnly: inner.readOnly && !outer.readOnly,
    retry: inner.retry && !outer.retry,
    signal: inner.signal && inner.signal !== outer.signal,
    schema: inner.schema && inner.schema !== outer.schema,
  }
  for (const [name, isUnmet] of Object.entries(unmet)) {
    if (isUnmet)
      throw invalidOption(
        'lifecycle',
        name,
        'set on the running lifecycle that this one joins, or go with "independent: true"',
      )
  }
}
