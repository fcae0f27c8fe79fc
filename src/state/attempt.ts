import { isPromise } from 'node:util/types'
import { EntityManager } from '../orm/entity-manager.js'
import { traced } from './diagnostics.js'

import { intentOf } from '../orm/entity/markers.js'
import { stateOf } from '../orm/entity/state.js'
import { AfterCommitError, CommitUnknownError, warn } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'
import { ambientSessions, runInSession } from '../orm/session/ambient.js'
import type { Session } from '../orm/session/session.js'
import { Transaction } from '../orm/session/transaction.js'
import { checkNoneBegun, rollBackBegun } from '../orm/session/transactional.js'
import { isClean } from '../orm/unit-of-work/collect.js'
import { flushAndCommit, flushLeftovers } from '../orm/unit-of-work/flush.js'
import { LifecycleEndedError } from './errors.js'
import { checkJoinable, type LifecycleOptions } from './options.js'
import { Scope, type ContainerKind, type ScopeOwner } from './scope.js'
import { Deadline, Survey } from './survey.js'
import type { Walk } from './walk.js'

type Hook = () => unknown

const writeRefused = (): Error => new LifecycleEndedError('write through its em()')

/** One run of a lifecycle's function, from its empty state to its commit or rollback. */
export class Attempt implements ScopeOwner {
  phase: 'running' | 'committing' | 'hooks' | 'ended' = 'running'
  committed = false
  discarded = false
  /** Takes the place of the flush and the commit, in a dry run. */
  instead: ((transaction: Transaction, walk: Walk) => Promise<void>) | undefined
  readonly session: Session
  readonly hooks = { onPersist: [] as Hook[], onRollback: [] as Hook[] }
  /** The running lifecycle of another ORM that this one was started in. */
  readonly outer: Attempt | undefined

  /** Whether a running lifecycle has started it, and so may wait for it. */
  isPart: boolean

  readonly #transaction: Transaction
  readonly #survey: Survey
  #settleTimeout: number
  readonly #inner = new Set<Promise<unknown>>()
  #innerFailure: { error: unknown } | undefined

  constructor(
    readonly orm: Orm,
    readonly options: LifecycleOptions,
    /** It serves a request or a message. A lifecycle around it is then someone else's, whose tenant is not to be its. */
    readonly isEntry = false,
  ) {
    const enclosing = Attempt.current()
    const scope = new Scope(this, !enclosing && !options.independent)
    this.outer = enclosing?.phase === 'running' && !options.independent ? enclosing : undefined
    this.#survey = new Survey(scope, orm.database.metadata, options.containers ?? [])
    this.#settleTimeout = options.settleTimeout ?? 30_000
    const parent =
      isEntry && enclosing ? EntityManager.open(orm.database, orm.em.ownSession.unitOfWork.settings) : orm.em
    this.session = parent.fork(options.schema === undefined ? undefined : { schema: options.schema }).ownSession
    this.#transaction = new Transaction(this.session, options)
    this.session.readOnly = options.readOnly ?? false
    this.session.missingRows = options.missingRows ?? 'error'
    this.session.signal = options.signal
    this.session.unitOfWork.needsPrimary = !options.readOnly
    this.isPart = enclosing !== undefined && enclosing.phase !== 'ended' && !isEntry
    this.session.unitOfWork.decidedFilters = new Set()
    this.session.enter(this.#transaction)
  }

  static current(): Attempt | undefined {
    return Scope.currentOwner() as Attempt | undefined
  }

  /** Whether the running code may still add to what is committed: the function may, and so may the hooks of the flush. */
  get isCollecting(): boolean {
    if (this.phase !== 'committing') return this.phase === 'running'
    const session = ambientSessions().at(-1)
    return session?.parent === this.session && session.isInFlush && !session.merged && this.#transaction.open
  }

  run<T>(work: () => T | Promise<T>): Promise<T> {
    this.orm.database.running.enter(this.isPart)
    return this.enter(() => traced(this, () => this.#run(work)))
  }

  /** Runs `work` inside this lifecycle, from code that has lost its async context. */
  enter<T>(work: () => T): T {
    return this.#survey.scope.run(() => runInSession(this.session, work))
  }

  /** Runs an inner lifecycle as a part of this one. */
  join<T>(work: () => T | Promise<T>, options: LifecycleOptions): Promise<T> {
    const run = async (): Promise<T> => {
      try {
        this.#takeOptions(options)
        const result = await (Attempt.current() === this ? work() : this.#survey.scope.run(work))
        if (this.phase !== 'running') throw new LifecycleEndedError('finish an inner lifecycle')
        return result
      } catch (error) {
        this.#innerFailure ??= { error }
        throw error
      }
    }
    const result = run()
    const finished: Promise<unknown> = result.catch(() => {}).then(() => this.#inner.delete(finished))
    this.#inner.add(finished)
    return result
  }

  admit(value: unknown, kind: ContainerKind): void {
    if (this.isCollecting) {
      // Its rejection is reported when the function returns. Until then Node would call it unhandled, and exit.
      if (isPromise(value)) value.catch(() => {})
      return
    }
    const { entities } = this.#survey.newWalk().visit(value, '')
    // Reading a diMap stores its result, which is no attempt to save what state holds already.
    const held = kind !== 'state' && entities.length > 0 ? new Set(this.#survey.walkState().entities) : undefined
    for (const entity of entities) {
      const [state, meta] = [stateOf(entity), this.orm.database.metadata.of(entity)]
      const intent = intentOf(state)
      if (intent === 'skip' || (intent === 'save' && isClean(state, meta)) || held?.has(entity)) continue
      throw new LifecycleEndedError(
        `put an unsaved ${meta.name} in its state${this.phase === 'hooks' ? ' (in onPersist, use em().persist)' : ''}`,
      )
    }
  }

  async #run<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      let result: T
      try {
        this.session.signal?.throwIfAborted()
        result = await work()
        await this.#settle()
      } catch (error) {
        const isUnknown = this.phase === 'committing' && error instanceof CommitUnknownError
        // The failure is what the caller must see, so that of a hook can only be a warning.
        for (const hookError of await this.#rollBack(!isUnknown)) warn(hookError)
        throw error
      }
      const errors = this.committed ? await this.#afterCommit() : await this.#rollBack(true)
      if (errors.length > 0) throw this.committed ? new AfterCommitError(errors) : errors[0]
      return result
    } finally {
      this.orm.database.running.leave()
    }
  }

  /** Waits until nothing more can reach state, and then commits what is there. */
  async #settle(): Promise<void> {
    const { session } = this
    let deadline: Deadline | undefined
    const limit = (): Deadline => (deadline ??= new Deadline(this.#settleTimeout))
    for (;;) {
      session.signal?.throwIfAborted()
      if (this.#innerFailure) throw this.#innerFailure.error
      if (this.#inner.size > 0) await limit().race(Promise.race(this.#inner), () => 'an inner lifecycle')
      else if (session.busy) await limit().race(session.busy, () => 'a flush or a call of em().transactional')
      else if (this.discarded) return
      else {
        const walk = this.#survey.walkState()
        if (walk.failures[0]) {
          for (const { value } of walk.pending) (value as Promise<unknown>).catch(() => {})
          throw walk.failures[0]
        }
        if (walk.pending.length > 0) {
          await this.#survey.awaitPromises(walk, limit())
          continue
        }
        // Nothing is awaited between the last walk and the closing of state, so nothing can slip in between.
        checkNoneBegun(session)
        this.phase = 'committing'
        session.refusal = writeRefused
        session.afterHooks = () => this.#adoptState(limit())
        session.unitOfWork.adopt(walk.entities)
        if (this.instead) return this.instead(this.#transaction, this.#survey.walkState(true))
        await flushAndCommit(session, this.#transaction)
        this.committed = true
        return
      }
    }
  }

  /** A hook of the flush may have put entities in state. */
  async #adoptState(deadline: Deadline): Promise<void> {
    let walk = this.#survey.walkState()
    for (; !walk.failures[0] && walk.pending.length > 0; walk = this.#survey.walkState())
      await this.#survey.awaitPromises(walk, deadline)
    if (walk.failures[0]) throw walk.failures[0]
    this.session.unitOfWork.adopt(walk.entities)
  }

  /** What the hooks change through `em()` is saved after the last of them, in a transaction of its own. */
  async #afterCommit(): Promise<unknown[]> {
    const { session } = this
    let errors: unknown[] = []
    session.afterHooks = session.signal = undefined
    if (session.database.events.hears('afterTransactionCommit') && this.#transaction.started)
      this.hooks.onPersist.unshift(() => this.#transaction.announceCommit())
    if (this.hooks.onPersist.length > 0) {
      this.phase = 'hooks'
      session.refusal = undefined
      errors = await runHooks(this.hooks.onPersist)
      const saved = session.exclusively(() => {
        session.refusal = writeRefused
        return flushLeftovers(session)
      })
      await saved.catch((error: unknown) => errors.push(error))
    }
    this.#end()
    return errors
  }

  async #rollBack(withHooks: boolean): Promise<unknown[]> {
    this.phase = 'ended'
    this.session.signal = undefined
    this.session.refusal = writeRefused
    await rollBackBegun(this.session)
    await this.#transaction.rollback()
    this.#end()
    return withHooks ? runHooks(this.hooks.onRollback) : []
  }

  #end(): void {
    this.phase = 'ended'
    this.session.unitOfWork.end()
  }

  #takeOptions(inner: LifecycleOptions): void {
    checkJoinable(inner, this.options)
    const { decidedFilters, settings } = this.session.unitOfWork
    for (const name of settings.filterParams.keys()) decidedFilters!.add(name)
    if (inner.missingRows === 'error') this.session.missingRows = 'error'
    this.#settleTimeout = Math.max(this.#settleTimeout, inner.settleTimeout ?? 0)
    this.#survey.readers.push(...(inner.containers ?? []).filter(reader => !this.#survey.readers.includes(reader)))
  }
}

/** Runs every hook, those that a hook adds too, and returns what they threw. */
async function runHooks(hooks: readonly Hook[]): Promise<unknown[]> {
  const errors: unknown[] = []
  for (const hook of hooks) {
    try {
      await hook()
    } catch (error) {
      errors.push(error)
    }
  }
  return errors
}
