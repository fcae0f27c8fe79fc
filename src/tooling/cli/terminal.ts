import { createInterface } from 'node:readline'

/** The command was called in a way that it cannot follow. Its exit code is 2. */
export class UsageError extends Error {}

const HEARTBEAT_MS = 5000

/** Results go to standard output, so that they can be piped. All else goes to standard error. */
export class Terminal {
  readonly #secrets = new Set<string>()
  #heartbeat: NodeJS.Timeout | undefined

  /** Keeps a password out of all that is said from now on. */
  hide(secret: unknown): void {
    if (typeof secret === 'string' && secret !== '') this.#secrets.add(secret)
  }

  print(result: string): void {
    if (result !== '') process.stdout.write(result.replace(/\n?$/, '\n'))
  }

  say(message: string): void {
    process.stderr.write(`${this.masked(message)}\n`)
  }

  masked(message: string): string {
    const text = message.replace(/(\w:\/\/[^\s:/]*:)\S+@/g, '$1***@').replace(/(password=)[^\s&]+/gi, '$1***')
    // A short password, such as "root", is also an ordinary word.
    return [...this.#secrets].reduce(
      (each, secret) => (secret.length > 8 ? each.replaceAll(secret, '***') : each),
      text,
    )
  }

  /** Says what has begun, and then now and again that it is still going on. */
  progress(message: string): void {
    const start = performance.now()
    this.say(message)
    this.rest()
    this.#heartbeat = setInterval(
      () => this.say(`  still at it after ${Math.round((performance.now() - start) / 1000)} s`),
      HEARTBEAT_MS,
    ).unref()
  }

  rest(): void {
    clearInterval(this.#heartbeat)
  }

  /** Throws unless the user agrees, or has done so by giving `--force`. */
  async confirm(warning: string, isForced: boolean): Promise<void> {
    if (isForced) return
    this.rest()
    if (!process.stdin.isTTY)
      throw new UsageError(
        `${warning}\nThere is no terminal to ask in, so nothing was changed. Add --force to go ahead.`,
      )
    const reader = createInterface({ input: process.stdin, output: process.stderr })
    this.say(warning)
    const answer = await new Promise<string>(resolve =>
      reader.once('close', () => resolve('')).question('Go ahead? [y/N] ', resolve),
    )
    reader.close()
    if (!/^y(es)?$/i.test(answer.trim())) throw new UsageError('Nothing was changed.')
  }
}

export function bulleted(items: readonly string[]): string {
  return items.map(item => `  - ${item}`).join('\n')
}
