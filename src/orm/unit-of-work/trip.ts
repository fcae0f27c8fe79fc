import type { Runner } from '../drivers/dialect.js'
import { Pipeline } from '../session/pipeline.js'

/** The work of a flush that shares the next round trip. Its answers are taken in order, so the first fault is the one seen. */
export class Trip {
  readonly #pipeline: Pipeline
  readonly #answers: Promise<() => unknown>[] = []

  constructor(runner: Runner) {
    this.#pipeline = new Pipeline(runner)
  }

  /** @param work sends one statement at once, and resolves to the function that takes in its answer */
  add(work: (runner: Runner) => Promise<() => unknown>): void {
    const answer = work(this.#pipeline)
    answer.catch(() => {})
    this.#answers.push(answer)
  }

  async finish(): Promise<void> {
    await this.#pipeline.send()
    for (const answer of this.#answers.splice(0)) (await answer)()
  }
}
