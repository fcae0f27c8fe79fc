import { ValidationError } from '../errors.js'
import type { Dialect } from './dialect.js'

/** What some databases have and others lack. */
export type Capability =
  | 'array operators'
  | 'database schemas'
  | 'deferred constraints'
  | 'full-text search'
  | 'index methods'
  | 'notifications'
  | 'RETURNING and ON CONFLICT'
  | 'transactional DDL'

export function has({ lacks }: Dialect, capability: Capability): boolean {
  return !lacks.includes(capability)
}

export function need(dialect: Dialect, capability: Capability): void {
  if (!has(dialect, capability)) throw unsupported(dialect.name, capability)
}

export function unsupported(database: string, feature: string, advice?: string): ValidationError {
  return new ValidationError('UNSUPPORTED_FEATURE', `${database} has no ${feature}.${advice ? ` ${advice}.` : ''}`)
}
