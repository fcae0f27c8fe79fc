import { has, need } from '../../orm/drivers/capabilities.js'
import type { Runner } from '../../orm/drivers/dialect.js'
import { CommitUnknownError } from '../../orm/errors.js'
import { changingSchema, takeLock, untimed } from '../../orm/schema/lock.js'
import type { Session } from '../../orm/session/session.js'
import type { Transaction } from '../../orm/session/transaction.js'
import { writeLastRows } from '../../orm/unit-of-work/flush.js'
import type { Entry } from './catalogue.js'
import { MigrationError, migrationState } from './errors.js'
import type { History } from './history.js'
import type { Migration } from './migration.js'
import type { MigrationsOptions } from './options.js'

export interface Run {
  readonly session: Session
  readonly history: History
  readonly options: MigrationsOptions
  readonly direction: 'up' | 'down'
  /** The caller's own transaction. */
  readonly parent: Transaction | undefined
  readonly report: (event: 'waiting' | 'started' | 'finished', entry?: Entry) => void
}

interface Step {
  readonly entry: Entry
  readonly migration: Migration
}

/** Runs `work` in a transaction that has the lock on the schema. */
export function underLock<T>(
  { session, parent, report }: Pick<Run, 'session' | 'parent' | 'report'>,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  return changingSchema(session, work, { parent, onWait: () => report('waiting') })
}

/** @returns those that this call has run. Another process may have taken the others meanwhile. */
export async function runMigrations(run: Run, choose: (executed: string[]) => Entry[]): Promise<Entry[]> {
  const { history, options, parent } = run
  const { dialect } = run.session.database
  if (parent) need(dialect, 'transactional DDL')
  const mayShare = options.allOrNothing !== false && has(dialect, 'transactional DDL')
  const entries = await underLock(run, async transaction => {
    await history.ensure(transaction)
    return choose((await history.read(transaction)).map(row => row.name))
  })

  // All are loaded before any is run.
  const groups: { steps: Step[]; isAtomic: boolean }[] = []
  for (const entry of entries) {
    const migration = new (await entry.load())()
    const isAtomic = options.transactional !== false && migration.isTransactional()
    if (!isAtomic && parent)
      throw migrationState(`${entry.name} is not transactional, so it cannot be a part of your transaction.`)
    if (isAtomic && mayShare && groups.at(-1)?.isAtomic) groups.at(-1)!.steps.push({ entry, migration })
    else groups.push({ steps: [{ entry, migration }], isAtomic })
  }

  const done: Entry[] = []
  for (const { steps, isAtomic } of groups)
    done.push(...(await (isAtomic ? runTogether(run, steps, done) : runLoose(run, steps, done))))
  return done
}

async function runTogether(run: Run, steps: readonly Step[], done: readonly Entry[]): Promise<Entry[]> {
  const started: Step[] = []
  let used: Transaction | undefined
  try {
    await underLock(run, async transaction => {
      used = transaction
      await takeSteps(run, steps, transaction, transaction, started)
      if (!run.parent) await writeLastRows(run.session, transaction)
      if (started.length > 0) await run.session.database.dialect.schema.verify?.(transaction)
    })
  } catch (error) {
    if (started.length === 0 || error instanceof CommitUnknownError) throw error
    if (started.length > 1 && !run.parent && run.session.database.dialect.schema.awaitsCommit?.(error)) {
      return runInTwo(run, steps, steps.indexOf(started.at(-1)!), done)
    }
    const others = started.length > 1 ? `, and so were the ${started.length - 1} before it in its transaction` : ''
    const { completed, committed } = started.at(-1)!.migration
    const outcome = !used!.hasCommittedPart
      ? `It was rolled back${others}.`
      : `DDL commits by itself here: ${completed} of its statements had succeeded, and the first ${committed} stay. So does all that an entity manager, knex or an earlier part of the failed SQL wrote before the last DDL. Undo that before it runs again. The history is as it was.`
    throw failure(started.at(-1)!, outcome, done, error)
  }
  return started.map(step => step.entry)
}

/** The one at `split` uses what an earlier one has made, such as a value of an enum, and that needs a commit first. */
async function runInTwo(run: Run, steps: readonly Step[], split: number, done: readonly Entry[]): Promise<Entry[]> {
  const fresh: Step[] = []
  for (const { entry } of steps) fresh.push({ entry, migration: new (await entry.load())() })
  const earlier = await runTogether(run, fresh.slice(0, split), done)
  return [...earlier, ...(await runTogether(run, fresh.slice(split), [...done, ...earlier]))]
}

async function runLoose(run: Run, steps: readonly Step[], done: readonly Entry[]): Promise<Entry[]> {
  const { session, report } = run
  const { database } = session
  const runner: Runner = { autocommit: true, query: statement => database.runAlone(statement, 'write', session) }
  const started: Step[] = []
  const work = (): Promise<void> => takeSteps(run, steps, runner, undefined, started)
  try {
    // A pooler keeps a lock only for a transaction. So another connection holds one open, where there is another.
    if (!database.hasOneConnection) await underLock(run, work)
    else {
      await takeLock(
        () => runner.query(database.dialect.schema.tryLock('unlock')),
        () => report('waiting'),
      )
      await work().finally(() => runner.query(database.dialect.schema.unlock).catch(() => {}))
    }
  } catch (error) {
    const [step] = started
    if (!step) throw error
    const outcome = `It ran outside a transaction, so what it had done stays: ${step.migration.completed} of its statements had succeeded. The history is as it was.`
    throw failure(step, outcome, done, error)
  }
  return started.map(step => step.entry)
}

async function takeSteps(
  { session, history, direction, report }: Run,
  steps: readonly Step[],
  runner: Runner,
  transaction: Transaction | undefined,
  started: Step[],
): Promise<void> {
  const executed = new Set((await history.read(runner)).map(row => row.name))
  for (const step of steps.filter(({ entry }) => executed.has(entry.name) === (direction === 'down'))) {
    const own = untimed(session)
    own.enter(transaction)
    started.push(step)
    report('started', step.entry)
    await step.migration.perform(direction, own)
    await (direction === 'up' ? history.add(runner, step.entry.name) : history.remove(runner, step.entry.name))
    report('finished', step.entry)
  }
}

function failure({ entry, migration }: Step, outcome: string, done: readonly Entry[], cause: unknown): MigrationError {
  const kept = done.length > 0 ? ` Committed before that: ${done.map(({ name }) => name).join(', ')}.` : ''
  return new MigrationError(entry.name, migration.statement, outcome + kept, cause)
}
