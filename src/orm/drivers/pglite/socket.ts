import { Duplex } from 'node:stream'

/** The part of PGlite that Settle uses. */
export interface Engine {
  execProtocolRaw(message: Uint8Array): Promise<Uint8Array>
  query<Row>(sql: string): Promise<{ rows: Row[] }>
  exec(sql: string): Promise<unknown>
  close(): Promise<void>
}

/** Query, Sync and Flush: the messages after which a client waits for an answer. */
const AWAITS_ANSWER = new Set([...'QSH'].map(letter => letter.charCodeAt(0)))
const TERMINATE = 'X'.charCodeAt(0)

/** Lets a pg client talk to PGlite as to a server, so that both databases share every line above the socket. */
export class PGliteSocket extends Duplex {
  readonly #engine: Engine
  #started = false
  #unsent: Buffer[] = []

  constructor(engine: Engine) {
    super()
    this.#engine = engine
  }

  connect(): void {
    process.nextTick(() => this.emit('connect'))
  }

  setNoDelay(): void {}

  override _read(): void {}

  /** pg writes one whole message at a time. */
  override _write(message: Buffer, _: unknown, done: (error?: Error) => void): void {
    this.#receive(message).then(() => done(), done)
  }

  override _final(done: () => void): void {
    this.push(null)
    done()
  }

  async #receive(message: Buffer): Promise<void> {
    if (!this.#started) return this.#greet()
    if (message[0] === TERMINATE) return
    this.#unsent.push(message)
    if (!AWAITS_ANSWER.has(message[0]!)) return
    const request = Buffer.concat(this.#unsent.splice(0))
    // The answer is copied, because PGlite reuses its buffer.
    const answer = Buffer.from(await this.#engine.execProtocolRaw(request))
    // PGlite never yields to the event loop, so a busy caller would starve timers and sockets.
    setImmediate(() => this.writableEnded || this.push(answer))
  }

  /** PGlite has one session, which outlives our connections, and no start-up of its own. */
  async #greet(): Promise<void> {
    this.#started = true
    await this.#engine.exec('rollback')
    await this.#engine.exec('deallocate all')
    const { rows } = await this.#engine.query<{ pid: number }>('select pg_backend_pid() as pid')
    const authenticated = serverMessage('R', integers(0))
    const processId = serverMessage('K', integers(rows[0]!.pid, 0))
    this.push(Buffer.concat([authenticated, processId, serverMessage('Z', Buffer.from('I'))]))
  }
}

function serverMessage(type: string, body: Buffer): Buffer {
  return Buffer.concat([Buffer.from(type), integers(body.length + 4), body])
}

function integers(...values: number[]): Buffer {
  const bytes = Buffer.alloc(values.length * 4)
  values.forEach((value, index) => bytes.writeInt32BE(value, index * 4))
  return bytes
}
