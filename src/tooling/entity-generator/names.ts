import { pascalCase } from '../source.js'

/** A generated file imports these, or needs them to mean what they always do. */
const TAKEN_CLASSES =
  `Array BigInt Boolean Buffer Check Collection Date Entity EntityData Enum Error Function Index Infinity InferEntity JSON
  ManyToMany ManyToOne Map Math NaN Number Object OneToMany OneToOne PrimaryKey Promise Property Record Ref Reflect Rel Set String Symbol
  TypeError Uint8Array Unique`.split(/\s+/)

const TAKEN_PROPERTIES = ['then', 'toJSON', ...Object.getOwnPropertyNames(Object.prototype)]

/** Hands out identifiers that differ even where case does not count, as in a file system. */
export class Names {
  readonly #taken: Set<string>

  private constructor(
    taken: readonly string[],
    readonly fallback: string,
  ) {
    this.#taken = new Set(taken.map(name => name.toLowerCase()))
  }

  static ofClasses(): Names {
    return new Names(TAKEN_CLASSES, 'Table')
  }

  static ofProperties(): Names {
    return new Names(TAKEN_PROPERTIES, 'field')
  }

  /** The first of these that is free, or else the last with a number. */
  take(...wishes: string[]): string {
    const names = wishes.map(wish => this.#identifier(wish))
    let name = names.find(each => !this.#taken.has(each.toLowerCase()))
    for (let number = 2; name === undefined || this.#taken.has(name.toLowerCase()); number++)
      name = `${names.at(-1)}${number}`
    this.#taken.add(name.toLowerCase())
    return name
  }

  #identifier(text: string): string {
    const name = pascalCase(text)
    if (!/^\p{ID_Start}/u.test(name)) return this.fallback + name
    return this.fallback === 'Table' ? name : name.replace(/^./u, first => first.toLowerCase())
  }
}
