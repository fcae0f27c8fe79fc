import type { EntityManager } from '../../orm/entity-manager.js'
import { ValidationError } from '../../orm/errors.js'
import { invalidOption } from '../../orm/options.js'

export type SeederClass = new () => Seeder<never>

/** Fills a database with rows. What it leaves with its entity manager is flushed when it returns. */
export abstract class Seeder<Context extends object = Record<string, unknown>> {
  /** The seeders that must have run before this one. */
  readonly dependsOn: readonly SeederClass[] = []
  /** @internal */
  sowing: Sowing | undefined

  /** @param context one object that all the seeders of a run share */
  abstract run(em: EntityManager, context: Context): void | Promise<void>

  /** Runs other seeders now, unless they have run. */
  protected async call(em: EntityManager, seeders: readonly SeederClass[], context?: object): Promise<void> {
    await (this.sowing ?? new Sowing()).run(em, seeders, context)
  }
}

/** One run of seeders, in which each runs once, after those that it depends on. */
export class Sowing {
  readonly #done = new Set<SeederClass>()
  readonly #context = {}
  readonly #waiting: SeederClass[] = []

  constructor(readonly onStart?: (name: string) => void) {}

  async run(em: EntityManager, classes: readonly SeederClass[], context: object = this.#context): Promise<void> {
    for (const each of classes) {
      if (this.#done.has(each)) continue
      if (this.#waiting.includes(each)) {
        const cycle = [...this.#waiting.slice(this.#waiting.indexOf(each)), each].map(({ name }) => name)
        throw new ValidationError('SEEDER_CYCLE', `These seeders wait for each other: ${cycle.join(' → ')}.`)
      }
      const seeder = isSeeder(each) ? Object.assign(new each(), { sowing: this }) : undefined
      if (!seeder) throw invalidOption('seed', 'each seeder', 'a class that extends Seeder. Check the imports')
      this.#waiting.push(each)
      await this.run(em, seeder.dependsOn, context)
      this.onStart?.(each.name)
      await seeder.run(em, context as never)
      await em.flush()
      this.#done.add(this.#waiting.pop()!)
    }
  }
}

export function isSeeder(value: unknown): value is SeederClass {
  return (
    typeof value === 'function' &&
    typeof value.prototype === 'object' &&
    'run' in value.prototype &&
    'call' in value.prototype
  )
}
