import type { ServerResponse } from 'node:http'

const METHODS = ['writeHead', 'flushHeaders', 'write', 'end'] as const
type Method = (typeof METHODS)[number]
type Send = (...args: unknown[]) => unknown

/** Holds back whatever a handler sends on a response by itself, until its lifecycle has committed. */
export class ResponseGate {
  /** Resolves when the handler tries to send its first byte. */
  readonly firstByte: Promise<void>
  readonly #response: ServerResponse
  #held: { method: Method; send: Send; args: unknown[] }[] | undefined = []
  #isFailedHandler: (() => boolean) | undefined
  #onFirstByte!: () => void

  constructor(response: ServerResponse) {
    this.#response = response
    this.firstByte = new Promise(resolve => (this.#onFirstByte = resolve))
    const methods = response as unknown as Record<Method, Send>
    for (const method of METHODS) {
      const send = methods[method]
      methods[method] = (...args) => this.#intercept(method, send, args)
    }
  }

  /** Sends what was held, and from now on everything. */
  open(): void {
    const held = this.#held!
    this.#held = undefined
    for (const { send, args } of held) send.apply(this.#response, args)
    // A held write answered false, so its caller is waiting for this.
    const { writableNeedDrain, writableEnded } = this.#response
    if (held.some(({ method }) => method === 'write') && !writableNeedDrain && !writableEnded)
      this.#response.emit('drain')
  }

  /** Throws away what was held and whatever the handler still sends, but lets the error response through. */
  drop(isHandler: () => boolean): void {
    const held = this.#held!
    this.#held = undefined
    this.#isFailedHandler = isHandler
    for (const { args } of held) failCallback(args)
  }

  #intercept(method: Method, send: Send, args: unknown[]): unknown {
    const response = this.#response
    if (this.#held) {
      this.#held.push({ method, send, args })
      if (method === 'writeHead') response.statusCode = args[0] as number
      else this.#onFirstByte()
    } else if (this.#isFailedHandler && (response.writableEnded || this.#isFailedHandler())) {
      failCallback(args)
    } else {
      return send.apply(response, args)
    }
    return method === 'write' ? false : response
  }
}

function failCallback(args: unknown[]): void {
  const callback = args.at(-1)
  if (typeof callback === 'function')
    process.nextTick(callback, new Error('Not sent: the lifecycle of this request failed.'))
}
