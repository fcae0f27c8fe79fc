import { ValidationError } from './errors.js'

/** The first key of `options` that has a value and is not among `known`. */
export function unknownOption(options: object, known: readonly string[]): string | undefined {
  return Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name))?.[0]
}

/** Refuses an option by name, so that none is ever silently ignored. */
export function checkOptions(subject: string, options: object | undefined, known: readonly string[]): void {
  if (options === undefined) return
  if (typeof options !== 'object' || options === null) throw invalidOption(subject, 'options', 'an object')
  const name = unknownOption(options, known)
  if (name === undefined) return
  const offer = known.length > 0 ? `It takes ${known.join(', ')}.` : 'It takes no options.'
  throw new ValidationError('UNSUPPORTED_OPTION', `${subject} does not support the option "${name}". ${offer}`)
}

export function invalidOption(subject: string, name: string, expected: string): ValidationError {
  return new ValidationError('INVALID_OPTION', `${subject}: "${name}" must be ${expected}.`)
}

export function checkCount(subject: string, name: string, value: unknown): void {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= 0)) return
  throw invalidOption(subject, name, 'a whole number, 0 or more')
}

/** A timer cannot be set for longer. */
export function checkDuration(subject: string, name: string, value: number | undefined): void {
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value < 2 ** 31)) return
  throw invalidOption(subject, name, `a whole number of milliseconds, from 1 to ${2 ** 31 - 1}`)
}

export function checkFunctions(subject: string, options: Record<string, unknown>, areRequired = false): void {
  for (const [name, value] of Object.entries(options)) {
    if (typeof value !== 'function' && (areRequired || value !== undefined))
      throw invalidOption(subject, name, 'a function')
  }
}

export function checkChoice(subject: string, name: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return
  throw invalidOption(subject, name, `one of ${choices.map(choice => JSON.stringify(choice)).join(', ')}`)
}
