// What a driver is. It only connects and sends statements: the pool, transactions and all SQL are Settle's.

/** One piece of SQL, with its values. */
export interface Statement {
  /** With no `params`, it may be several statements between semicolons. */
  readonly sql: string
  readonly params?: readonly unknown[]
  /**
   * Only for SQLite: it is to run once with each of these, in place of `params`. The result has a row for each run: the
   * one that it returned, `[lastInsertRowid]` if it returns none but changed something, and otherwise `undefined`.
   */
  readonly each?: readonly (readonly unknown[])[]
  /** The text is likely to run again, so it is worth keeping prepared. */
  readonly reusable?: boolean
  /** The user wrote it, and wants rows as objects. Otherwise they are arrays. */
  readonly raw?: boolean
  /** The result is to have `fields`. */
  readonly withFields?: boolean
  /** @internal Set where it begins a transaction, in this mode, or ends one, or goes back to a savepoint. */
  readonly control?: TransactionMode | 'commit' | 'rollback' | 'undo'
  /** @internal Where the driver `pipelines`: these are sent in its place, all at once. A failure skips those after it. */
  readonly steps?: readonly Step[]
  /** @internal Its sender recovers from its failure, so that does not fail the transaction. */
  readonly mayFail?: boolean
  /** @internal */
  readonly logging?: { readonly label?: string; readonly enabled?: boolean; readonly context?: Record<string, unknown> }
}

/** One statement of a pipeline. It has its result once it has succeeded. */
export interface Step {
  readonly statement: Statement
  result?: Result
}

/** A column of a result. */
export interface Field {
  readonly name: string
  /** The database's own number for its type. */
  readonly type?: number
}

/** What a statement has given. */
export interface Result {
  readonly rows: unknown[]
  /** How many rows were returned, or else matched by the write. */
  readonly count: number
  readonly fields?: readonly Field[]
  /** The key that an insert has generated, where the database tells it by itself. */
  readonly insertId?: number | bigint | string
}

/** One session of a database. It is given one statement at a time. */
export interface Connection {
  /** It rejects with the client's own error, which Settle turns into a `DriverException`. */
  query(statement: Statement): Promise<Result>
  /** Whether a transaction is open, as of the last statement. */
  readonly inTransaction: boolean
  /** Whether the link has been lost. */
  readonly broken?: boolean
  /** Asks the database to stop the running statement. `statementTimeout` needs it. */
  cancel?(): Promise<void>
  /** Ends the session at once, and with it any transaction and statement. */
  close(): void | Promise<void>
}

/** An open database. */
export interface Driver {
  /** Set where all work must take turns on one connection. */
  readonly hasOneConnection?: boolean
  connect(): Promise<Connection>
  /** Creates the database unless it exists, and says whether it did. Absent where opening one creates it. */
  ensureDatabase?(): Promise<boolean>
  /** Is called when every connection has been closed. */
  close?(): void | Promise<void>
  /** @internal Whether its connections take `steps`. */
  readonly pipelines?: boolean
  /** @internal Present if the options have `notify`. */
  readonly channel?: Channel
  /** @internal Whether a pooler hands each transaction to another session. It is known once there was a connection. */
  readonly isBehindPooler?: boolean
}

/** What the `driver` option takes. */
export interface DriverClass {
  /** The kind of SQL that its database speaks. */
  readonly dialect: 'postgresql' | 'sqlite' | 'mysql' | 'mariadb'
  open(options: ConnectionOptions): Promise<Driver>
}

export type IsolationLevel = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable'

export interface TransactionMode {
  readonly isolationLevel?: IsolationLevel
  readonly readOnly?: boolean
  /** @internal It is for DDL, which some databases must be prepared for. */
  readonly changesSchema?: boolean
}

/** How many connections there are, and for how long. */
export interface PoolOptions {
  min?: number
  max?: number
  idleTimeoutMillis?: number
  /** How long work waits for a connection. The default is 60,000. */
  acquireTimeoutMillis?: number
  /** Is given the client's own object for each new connection, as in knex. */
  afterCreate?(connection: never, done: (error?: Error | null) => void): void
}

/** Where a database is, and how to reach it. */
export interface ConnectionOptions {
  /** Its scheme chooses the driver: `postgres`, `pglite`, `sqlite`, `mysql` or `mariadb`. */
  clientUrl?: string
  dbName?: string
  host?: string
  port?: number
  user?: string
  password?: string | (() => string | Promise<string>)
  pool?: PoolOptions
  /** Further settings for the database's client, such as `ssl`. */
  driverOptions?: Record<string, unknown>
  /** `false` never names a statement. Behind a pooler that needs this, Settle finds out by itself. */
  preparedStatements?: boolean
  /** Tells other processes of each commit, and hears of theirs. `clientUrl` is for listening past a pooler. */
  notify?: boolean | { channel?: string; clientUrl?: string }
}

/** Carries text between processes. It is sent only if its transaction commits. */
export interface Channel {
  readonly maxBytes: number
  statement(payloads: readonly string[]): Statement
  /** Keeps a connection of its own, and makes a new one whenever that is lost. It returns the function that stops it. */
  listen(listener: { onConnect(): void; onPayload(payload: string): void }): () => Promise<void>
}
