import type { NumberMode } from './numbers.js'

/** Stands for the name of a built-in type, where a definition gives a class. To convert values, extend `Type`. */
export abstract class BuiltInType {
  abstract readonly name: string

  constructor(readonly mode?: NumberMode) {}
}
