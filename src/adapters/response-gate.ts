import type { ServerResponse } from 'node:http'

/** `flush` is that of a compression middleware. */
const NODE_METHODS = ['writeHead', 'flushHeaders', 'write', 'end', 'flush']

/**
 * Held writes ask their caller to wait only past this many bytes. That is more than any stream buffers, so whatever
 * wraps the response will itself say when to go on.
 */
const MAX_HELD_BYTES = 1 << 20

type Send = (...args: unknown[]) => unknown

/** Holds back whatever a handler sends on a response, until its lifecycle has committed. */
export class ResponseGate {
  /** Resolves when the handler tries to send its first byte. */
  readonly firstByte: Promise<void>
  readonly #response: ServerResponse
  readonly #methods: Record<string, Send> = {}
  #held: { send: () => unknown; args: unknown[] }[] | undefined = []
  #heldBytes = 0
  #hasBegun = false
  #isAnswerWhole = false
  #status: number | undefined
  #isFailedHandler: (() => boolean) | undefined
  #onFirstByte!: () => void

  constructor(response: ServerResponse, senders: readonly string[] = []) {
    this.#response = response
    this.firstByte = new Promise(resolve => (this.#onFirstByte = resolve))
    for (const method of [...NODE_METHODS, ...senders]) {
      const send = Reflect.get(response, method) as Send | undefined
      if (send) this.#methods[method] = (...args) => this.#intercept(method, send, args)
    }
    Object.assign(response, this.#methods)
  }

  /** Treats a step of the framework as the start of the response: it runs when the gate opens, or at once if it is open. */
  hold(step: () => void): void {
    this.#intercept('step', step, [])
  }

  /** That of the first answer. A handler may go on, and try to give another. */
  get status(): number {
    return this.#status ?? this.#response.statusCode
  }

  /** Sends what was held, and from now on everything. */
  open(): void {
    if (this.#status !== undefined) this.#response.statusCode = this.#status
    for (const { send } of this.#release()) send()
    const { writableNeedDrain, writableEnded } = this.#response
    if (this.#heldBytes >= MAX_HELD_BYTES && !writableNeedDrain && !writableEnded) this.#response.emit('drain')
  }

  /**
   * Throws away what was held and whatever the handler still sends, but lets the error response through.
   * @returns whether the handler had begun to answer
   */
  drop(isHandler: () => boolean): boolean {
    const held = this.#release()
    this.#isFailedHandler = isHandler
    for (const { args } of held) failCallback(args)
    // A later middleware that has wrapped these methods takes the response for sent, and would ignore another.
    if (held.length > 0) Object.assign(this.#response, this.#methods)
    return held.length > 0
  }

  #release(): { send: () => unknown; args: unknown[] }[] {
    const held = this.#held!
    this.#held = undefined
    if (this.#hasBegun) Reflect.deleteProperty(this.#response, 'headersSent')
    return held
  }

  #intercept(method: string, original: Send, args: unknown[]): unknown {
    const response = this.#response
    if (this.#held) {
      if (this.#isAnswerWhole) return refused(method, args, response)
      // As Node would. A later middleware decides at that moment how to encode what follows.
      if (method === 'flushHeaders' && !response.headersSent) response.writeHead(response.statusCode)
      // Wrappers ask for the head before each write, until they see that it is sent.
      this.#held.push({
        send: () => (method === 'writeHead' && response.headersSent) || original.apply(response, args),
        args,
      })
      this.#isAnswerWhole = method === 'end' || !NODE_METHODS.includes(method)
      if (method === 'writeHead') response.statusCode = args[0] as number
      else this.#begin()
      this.#status ??= response.statusCode
      return method === 'write'
        ? (this.#heldBytes += (args[0] as { length?: number })?.length ?? 0) < MAX_HELD_BYTES
        : response
    }
    if (!this.#isFailedHandler || !(response.writableEnded || this.#isFailedHandler()))
      return original.apply(response, args)
    return refused(method, args, response)
  }

  /** Frameworks look at `headersSent` to tell whether a handler has answered. */
  #begin(): void {
    if (this.#hasBegun) return
    this.#hasBegun = true
    Object.defineProperty(this.#response, 'headersSent', { value: true, configurable: true })
    this.#onFirstByte()
  }
}

function refused(method: string, args: unknown[], response: ServerResponse): unknown {
  failCallback(args)
  return method === 'write' ? false : response
}

function failCallback(args: unknown[]): void {
  const callback = args.at(-1)
  if (typeof callback === 'function')
    process.nextTick(callback, new Error('Not sent: this request has failed, or has been answered.'))
}
