import { randomUUID } from 'node:crypto'
import type { Channel, Statement } from '../drivers/driver.js'
import { warn } from '../errors.js'
import type { Metadata } from '../metadata/metadata.js'
import type { Table } from '../metadata/model.js'
import type { Cell, Row } from '../types/value-type.js'
import { UNKNOWN_COMMIT, type Commit, type RowChange } from './ledger.js'

/**
 * A commit as JSON. Tables and columns go by their stored names, so that processes with different versions of a model
 * understand each other. It is sent in pieces, each starting with `<format> <sender> <piece> <pieces> `.
 */
interface Message {
  schema?: string
  tables: string[] | null
  rows: { table: string; class: Cell; type: RowChange['type']; key: Cell[]; before?: Named; after?: Named }[]
}
type Named = Record<string, Cell>

const FORMAT = '1'
const HEAD_BYTES = 100

const nameOf = ({ schema, name }: Table): string => JSON.stringify([schema, name])

/** Carries commits between processes. */
export class Notifier {
  readonly #channel: Channel
  readonly #tables: ReadonlyMap<string, Table>
  readonly #sender = randomUUID()
  #stop: (() => Promise<void>) | undefined
  #pieces: string[] = []
  listening: Promise<void> | undefined

  constructor(channel: Channel, metadata: Metadata) {
    this.#channel = channel
    this.#tables = new Map(metadata.tables.map(table => [nameOf(table), table]))
  }

  statementFor(commit: Commit): Statement | undefined {
    if (commit.tables?.size === 0) return undefined
    // In ASCII, a piece can be cut anywhere and its length is its size.
    const text = JSON.stringify(encode(commit), withInfinities).replace(
      /[^ -~]/g,
      unit => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
    )
    const size = this.#channel.maxBytes - HEAD_BYTES
    const count = Math.ceil(text.length / size)
    return this.#channel.statement(
      Array.from(
        { length: count },
        (_, at) => `${FORMAT} ${this.#sender} ${at} ${count} ${text.slice(at * size, (at + 1) * size)}`,
      ),
    )
  }

  listen(deliver: (commit: Commit) => void): void {
    if (this.#stop) return
    this.listening = new Promise(resolve => {
      this.#stop = this.#channel.listen({
        onConnect: () => {
          this.#pieces = []
          resolve()
          // Whatever was committed while nobody listened is not known.
          deliver(UNKNOWN_COMMIT)
        },
        onPayload: payload => {
          const commit = this.#receive(payload)
          if (commit) deliver(commit)
        },
      })
    })
  }

  async stop(): Promise<void> {
    const stop = this.#stop
    this.#stop = this.listening = undefined
    await stop?.()
  }

  /** The pieces of one transaction arrive in order, with none of another between them. */
  #receive(payload: string): Commit | undefined {
    const [head, format, sender, piece, pieces] = /^(\S+) (\S+) (\d+) (\d+) /.exec(payload) ?? []
    if (sender === this.#sender) return undefined
    if (format !== FORMAT) return UNKNOWN_COMMIT
    if (piece === '0') this.#pieces = []
    if (this.#pieces.push(payload.slice(head!.length)) < Number(pieces)) return undefined
    try {
      return this.#decode(JSON.parse(this.#pieces.splice(0).join(''), withoutInfinities) as Message)
    } catch (error) {
      warn(error)
      return UNKNOWN_COMMIT
    }
  }

  #decode({ schema, tables, rows }: Message): Commit {
    const changes = rows.flatMap((row): RowChange[] => {
      const table = this.#tables.get(row.table)
      if (!table) return []
      const meta =
        table.root.subclasses.find(({ discriminatorValue }) => discriminatorValue === row.class) ?? table.root
      const cells = (named: Named | undefined): Row | undefined =>
        named &&
        table.columns.map(({ name, derived }) => (!derived && Object.hasOwn(named, name) ? named[name] : undefined))
      return [{ meta, type: row.type, key: row.key, before: cells(row.before), after: cells(row.after) }]
    })
    return {
      tables: tables ? new Set(tables.flatMap(name => this.#tables.get(name) ?? [])) : undefined,
      rows: changes,
      schema,
    }
  }
}

function encode({ schema, tables, rows }: Commit): Message {
  return {
    schema,
    tables: tables ? [...tables].map(nameOf) : null,
    rows: rows.map(({ meta, type, key, before, after }) => {
      const named = (row: Row | undefined): Named | undefined =>
        row && Object.fromEntries(meta.stored.map(({ name, index }) => [name, row[index]!]))
      return {
        table: nameOf(meta.table),
        class: meta.discriminatorValue ?? null,
        type,
        key,
        before: named(before),
        after: named(after),
      }
    }),
  }
}

// A cell is never an object, so one can stand for the numbers that JSON lacks.
const withInfinities = (_: string, value: unknown): unknown =>
  typeof value === 'number' && !Number.isFinite(value) ? { '#': String(value) } : value
const withoutInfinities = (_: string, value: unknown): unknown =>
  typeof value === 'object' && value !== null && '#' in value ? Number(value['#']) : value
