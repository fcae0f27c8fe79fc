import type { Runner } from '../drivers/dialect.js'
import type { Result, Statement, Step } from '../drivers/driver.js'

/** Several statements as one, for a driver that `pipelines`. */
export function inOneTrip(steps: readonly Step[]): Statement {
  return { sql: '', steps }
}

/** Holds statements back until `send`, so that they share a round trip. */
export class Pipeline implements Runner {
  readonly autocommit = false
  readonly #runner: Runner
  readonly #waiting: (Step & { resolve(result: Result): void; reject(error: unknown): void })[] = []

  constructor(runner: Runner) {
    this.#runner = runner
  }

  query(statement: Statement): Promise<Result> {
    return new Promise((resolve, reject) => this.#waiting.push({ statement, result: undefined, resolve, reject }))
  }

  /** It never rejects. Those before a failure get their results, and all others its error. */
  async send(): Promise<void> {
    const steps = this.#waiting.splice(0)
    if (steps.length === 0) return
    const error = await this.#runner.query(inOneTrip(steps)).then(
      () => undefined,
      (error: unknown) => error,
    )
    for (const step of steps) {
      // The trip may fail after its last statement has succeeded.
      if (step.result && (error === undefined || step !== steps.at(-1))) step.resolve(step.result)
      else step.reject(error)
    }
  }
}
