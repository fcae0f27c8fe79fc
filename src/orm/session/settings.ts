import { need } from '../drivers/capabilities.js'
import type { Dialect } from '../drivers/dialect.js'
import type { Metadata } from '../metadata/metadata.js'
import { checkChoice, checkOptions, invalidOption } from '../options.js'
import { checkFilter, type GlobalFilter, type GlobalFilterOptions } from '../query/filters.js'

/** When a query flushes first. */
export const FlushMode = {
  /** Never. */
  COMMIT: 'commit',
  /** If a `persist` or a `remove` is waiting that may concern its tables. This is the default. */
  AUTO: 'auto',
  /** Whenever the manager knows any entity, so that plain edits are seen too. */
  ALWAYS: 'always',
} as const
export type FlushMode = (typeof FlushMode)[keyof typeof FlushMode]

/** What an entity manager has been told. It is replaced and never changed, so a fork can start from its parent's. */
export interface Settings {
  readonly filters: ReadonlyMap<string, GlobalFilter>
  /** `false` turns a filter off. */
  readonly filterParams: ReadonlyMap<string, object | false>
  readonly flushMode: FlushMode
  readonly loggerContext: Record<string, unknown> | undefined
  /** The schema of the entities that have `schema: '*'`. */
  readonly schema: string | undefined
}

export function withFilter(
  settings: Settings,
  metadata: Metadata,
  name: string,
  options: GlobalFilterOptions,
): Settings {
  checkFilter(name, options, true)
  const listed =
    options.entity === undefined ? metadata.all : [options.entity].flat().flatMap(entity => metadata.covering(entity))
  const filter = { ...options, default: options.default ?? true, entities: new Set(listed) }
  return { ...settings, filters: new Map(settings.filters).set(name, filter) }
}

export function checkSchemaName(subject: string, schema: unknown, dialect: Dialect): void {
  if (schema === undefined) return
  need(dialect, 'database schemas')
  const { maxIdentifierLength } = dialect
  if (typeof schema === 'string' && /^[^\0]+$/.test(schema) && Buffer.byteLength(schema) <= maxIdentifierLength) return
  throw invalidOption(subject, 'schema', `a name of 1 to ${maxIdentifierLength} bytes`)
}

/** What a fork has in place of the settings of its parent. */
export interface ForkOptions extends Partial<Pick<Settings, 'flushMode' | 'loggerContext' | 'schema'>> {
  clear?: true
}

export function forkSettings(settings: Settings, options: ForkOptions, dialect: Dialect): Settings {
  checkOptions('fork', options?.clear ? { ...options, clear: undefined } : options, [
    'flushMode',
    'loggerContext',
    'schema',
  ])
  const { flushMode = settings.flushMode, loggerContext = settings.loggerContext, schema = settings.schema } = options
  checkChoice('fork', 'flushMode', flushMode, Object.values(FlushMode))
  checkSchemaName('fork', schema, dialect)
  return { ...settings, flushMode, loggerContext, schema }
}
