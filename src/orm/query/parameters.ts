import type { Dialect } from '../drivers/driver.js'
import { ValidationError } from '../errors.js'
import type { Column } from '../metadata/metadata.js'
import type { Cell } from '../types/value-type.js'

/** Collects the values of a statement while its text is written. Each method returns the placeholder. */
export class Parameters {
  readonly values: unknown[] = []

  constructor(readonly dialect: Dialect) {}

  add(value: unknown): string {
    if (this.values.length >= this.dialect.maxParameters) {
      throw new ValidationError(
        'INVALID_CONDITION',
        `A statement can hold at most ${this.dialect.maxParameters} values. Use $in, which takes any number.`,
      )
    }
    return this.dialect.placeholder(this.values.push(value))
  }

  cell(column: Column, cell: Cell): string {
    return this.add(this.dialect.parameter(column.type.storage, cell))
  }
}
