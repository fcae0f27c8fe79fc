import { basename, join } from 'node:path'
import { ValidationError } from '../../orm/errors.js'
import { findFiles } from '../../orm/files/find-files.js'
import { exportsOf, loadModule } from '../../orm/files/load-module.js'
import { checkChoice, checkOptions, invalidOption } from '../../orm/options.js'
import type { Orm } from '../../orm/orm.js'
import { checkAbsent, pascalCase, placesOf, subclassModule, writeSource, type FileOptions } from '../source.js'
import { isSeeder, Sowing, type SeederClass } from './seeder.js'

declare module '../../orm/extensions.js' {
  interface Services {
    seeder: SeedManager
  }
  interface ServiceOptions {
    seeder?: SeederOptions
  }
}

/** The `seeder` of a configuration. The default `path` is `seeders`. */
export interface SeederOptions extends FileOptions {
  /** Which files in the folder hold seeders. */
  glob?: string
  /** The one that runs where none is named. The default is `DatabaseSeeder`. */
  defaultSeeder?: string
}

/** Runs seeders. List it in `extensions`, and reach it as `orm.seeder`. */
export class SeedManager {
  /** @internal */
  onStart: ((name: string) => void) | undefined
  readonly #orm: Orm
  readonly #options: SeederOptions

  private constructor(orm: Orm) {
    this.#orm = orm
    this.#options = orm.options.seeder ?? {}
    checkOptions('seeder', this.#options, ['path', 'pathTs', 'emit', 'glob', 'defaultSeeder'])
    checkChoice('seeder', 'emit', this.#options.emit, ['ts', 'js', 'cjs'])
  }

  static register(orm: Orm): void {
    orm.services.set('seeder', new SeedManager(orm))
  }

  /** Runs seeders, and those that they depend on, once each and in one transaction. */
  async seed(...classes: SeederClass[]): Promise<void> {
    await this.#orm.em.transactional(em => new Sowing(this.onStart).run(em, classes))
  }

  /** The same for seeders in the folder, by name. With no name it runs the default one. */
  async seedString(...names: string[]): Promise<void> {
    await this.seed(...(await this.find(names)))
  }

  /** Writes the file of a new seeder, and returns its path. */
  async create(title: string): Promise<string> {
    const name = pascalCase(title).replace(/(Seeder)?$/, 'Seeder')
    if (!/^\p{L}/u.test(pascalCase(title)))
      throw invalidOption('seeder.create', 'name', 'a name that starts with a letter')
    const { write, language } = placesOf(this.#orm, this.#options, 'seeders')
    const head = language === 'ts' ? 'override async run(em: EntityManager): Promise<void>' : 'async run(em)'
    const body = `  ${head} {\n    // em.create(…)\n  }\n`
    const typeImports = "import type { EntityManager } from 'settle-orm'\n"
    const path = join(write, `${name}.${language}`)
    checkAbsent(path)
    writeSource(
      path,
      subclassModule({ name, base: 'Seeder', from: 'settle-orm/seeder', body, typeImports }, language, write),
    )
    return path
  }

  /** @internal */
  async find(names: readonly string[]): Promise<SeederClass[]> {
    const { glob = '**/*', defaultSeeder = 'DatabaseSeeder' } = this.#options
    const { read } = placesOf(this.#orm, this.#options, 'seeders')
    const found = new Map<string, SeederClass>()
    for (const file of await findFiles(glob, read)) {
      for (const seeder of exportsOf(await loadModule(file)).filter(isSeeder))
        found.set(/^_?default$|^$/.test(seeder.name) ? basename(file).split('.')[0]! : seeder.name, seeder)
    }
    return (names.length > 0 ? names : [defaultSeeder]).map(name => {
      const seeder = found.get(name) ?? found.get(`${pascalCase(name)}Seeder`)
      if (seeder) return seeder
      throw new ValidationError(
        'UNKNOWN_SEEDER',
        `There is no seeder ${name} in ${read}. It has ${[...found.keys()].join(', ') || 'none'}.`,
      )
    })
  }
}
