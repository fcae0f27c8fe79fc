import pg from 'pg'
// @ts-expect-error -- pg exports this module without types
import utils from 'pg/lib/utils.js'
import type { Field, Step } from '../driver.js'

const { prepareValue } = utils as { prepareValue: (value: unknown) => Value }

type Value = string | Buffer | null

/** pg's link to the server, by the messages that it sends. */
interface Wire extends Pick<pg.Connection, 'stream' | 'query' | 'sync' | 'once' | 'off'> {
  close(target: { type: 'S'; name: string }): void
  parse(message: { text: string; name?: string }): void
  bind(message: { statement?: string; values: Value[] }): void
  describe(target: { type: 'P' }): void
  execute(): void
}

/** What a session has prepared, and what a statement is to be called. */
export interface Catalogue {
  readonly prepared: Set<string>
  nameOf(step: Step): string | undefined
}

/**
 * One round trip, as a query that pg's client can run. All its statements come before a single Sync, so after a failure
 * the server skips the rest: none can commit by itself because a BEGIN has failed. Rows stay the text that arrived.
 */
export class Exchange implements pg.Submittable {
  readonly #steps: readonly Step[]
  readonly #catalogue: Catalogue
  readonly #names: (string | undefined)[]
  readonly #values: Value[][]
  /** A lone statement without values may be a script, which takes the simple protocol. */
  readonly #isSimple: boolean
  /** For each step, whether an earlier round trip had prepared it. */
  readonly #wasPrepared: boolean[] = []
  #done = 0
  #rows: unknown[] = []
  #fields: Field[] | undefined

  /** @param callback is called when the server is ready again, or gone. pg may replace it, for its `query_timeout`. */
  constructor(
    steps: readonly Step[],
    catalogue: Catalogue,
    public callback: (error?: Error) => void,
  ) {
    this.#steps = steps
    this.#catalogue = catalogue
    this.#names = steps.map(step => catalogue.nameOf(step))
    this.#values = steps.map(({ statement }) => statement.params?.map(value => prepareValue(value)) ?? [])
    this.#isSimple = steps.length === 1 && this.#values[0]!.length === 0 && !this.#names[0]
  }

  get stoppedAtPrepared(): boolean {
    return this.#wasPrepared[this.#done] === true
  }

  submit(connection: pg.Connection): void {
    const wire = connection as unknown as Wire
    if (this.#isSimple) return wire.query(this.#steps[0]!.statement.sql)
    wire.stream.cork()
    for (const [at, { statement }] of this.#steps.entries()) {
      const name = this.#names[at]
      this.#wasPrepared[at] = name !== undefined && this.#catalogue.prepared.has(name)
      if (!this.#wasPrepared[at]) {
        // A statement that failed, or another client of a pooler, may have left one of this name.
        if (name !== undefined) wire.close({ type: 'S', name })
        wire.parse({ text: statement.sql, name })
      }
      wire.bind({ statement: name, values: this.#values[at]! })
      if (statement.withFields) wire.describe({ type: 'P' })
      wire.execute()
    }
    wire.sync()
    wire.stream.uncork()
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.#fields = fields.map(({ name, dataTypeID }) => ({ name, type: dataTypeID }))
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete({ text }: { text: string }): void {
    const at = this.#isSimple ? 0 : this.#done++
    const [step, name] = [this.#steps[at]!, this.#names[at]]
    if (name !== undefined) this.#catalogue.prepared.add(name)
    // After a failed statement, PostgreSQL answers COMMIT with ROLLBACK and no error.
    if (step.statement.control === 'commit' && text === 'ROLLBACK') return
    const count = Number(text.slice(text.lastIndexOf(' ') + 1)) || this.#rows.length
    step.result = { rows: this.#rows, count, fields: this.#fields }
    this.#rows = []
    this.#fields = undefined
  }

  handleEmptyQuery(): void {
    this.handleCommandComplete({ text: '' })
  }

  handleReadyForQuery(): void {
    this.callback(this.#steps.at(-1)!.result ? undefined : rolledBack())
  }

  /** Only the message that follows an error says whether a transaction is open. */
  handleError(error: Error, connection: pg.Connection): void {
    if (!(error instanceof pg.DatabaseError) || error.severity === 'FATAL') return this.callback(error)
    const finish = (): void => {
      connection.off('readyForQuery', finish).off('end', finish)
      this.callback(error)
    }
    connection.once('readyForQuery', finish).once('end', finish)
  }
}

function rolledBack(): Error {
  const message = 'The transaction had failed, so its COMMIT has rolled it back.'
  return Object.assign(new pg.DatabaseError(message, 0, 'error'), { code: '25P02' })
}
