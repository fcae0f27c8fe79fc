import { isDeepStrictEqual } from 'node:util'
import { isPromise } from 'node:util/types'
import type { EntityManager } from '../entity-manager.js'
import { ValidationError } from '../errors.js'
import type { EntityName } from '../metadata/entity-schema.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkChoice, checkOptions, invalidOption } from '../options.js'
import type { Session } from '../session/session.js'
import { isPlainObject } from '../types/value-type.js'

/** The name of the filter that hides soft-deleted rows. */
export const SOFT_DELETABLE_FILTER = 'soft-deletable-filter'

type FilterType = 'read' | 'update' | 'delete'

type FilterFunction = {
  cond(
    args: Record<string, unknown>,
    type: FilterType,
    em: EntityManager,
    options: undefined,
    entityName: string,
  ): object | Promise<object>
}['cond']

/** A named condition. */
export interface FilterOptions {
  name?: string
  cond: Record<string, unknown> | FilterFunction
  /** Applies wherever it is not turned off. */
  default?: boolean
  /** `false` for a function that needs no parameters. */
  args?: boolean
  /** Refuses to write a row that it would hide, or a link to one. The default is true for a filter with parameters. */
  enforce?: boolean
}

/** A filter of the ORM or of an entity manager. It applies by default. */
export interface GlobalFilterOptions extends FilterOptions {
  /** The entities that it is for. The default is all. */
  entity?: EntityName<object> | readonly EntityName<object>[]
}

/** `false` turns all filters off. A list turns more on. An object turns each on or off, or gives its parameters. */
export type FilterSelection = boolean | readonly string[] | Readonly<Record<string, boolean | object>>

export interface GlobalFilter extends FilterOptions {
  readonly entities: ReadonlySet<EntityMetadata>
}

export function checkFilter(name: string, filter: FilterOptions, isGlobal: boolean): void {
  const subject = `The filter "${name}"`
  checkOptions(subject, filter, ['name', 'cond', 'default', 'args', 'enforce', ...(isGlobal ? ['entity'] : [])])
  if (typeof filter.cond !== 'function' && !isPlainObject(filter.cond))
    throw invalidOption(subject, 'cond', 'a condition or a function')
  for (const flag of ['default', 'args', 'enforce'] as const) checkChoice(subject, flag, filter[flag], [true, false])
}

export function setFilterParams(session: Session, name: string, params: object | false): void {
  checkFilterName(session, name)
  if (params !== false && (typeof params !== 'object' || params === null))
    throw invalidOption('setFilterParams', 'params', 'an object, or false')
  const { unitOfWork } = session
  const { settings, decidedFilters } = unitOfWork
  const before = settings.filterParams.get(name)
  if (before !== undefined && !isDeepStrictEqual(before, params) && holdsWrites(session, name)) {
    // What is in state by now would be saved under parameters that it was not made for.
    if (decidedFilters?.has(name)) {
      throw new ValidationError(
        'FILTER_PARAMS',
        `The filter "${name}" has other parameters already, and a lifecycle saves everything under one set. ` +
          'Give this work a lifecycle with "independent: true", or use the "filters" option of a query.',
      )
    }
    if (before) for (const [state] of unitOfWork.tracked) state.verified = false
  }
  decidedFilters?.add(name)
  unitOfWork.settings = { ...settings, filterParams: new Map(settings.filterParams).set(name, params) }
}

function holdsWrites({ database, unitOfWork }: Session, name: string): boolean {
  return [unitOfWork.settings, ...database.metadata.all].some(({ filters }) => {
    const filter = filters.get(name)
    return filter?.default === true && isEnforced(filter)
  })
}

function checkFilterName({ database, unitOfWork }: Session, name: string): void {
  if (
    name === SOFT_DELETABLE_FILTER ||
    unitOfWork.settings.filters.has(name) ||
    database.metadata.all.some(meta => meta.filters.has(name))
  )
    return
  throw new ValidationError('UNKNOWN_FILTER', `There is no filter named ${JSON.stringify(name)}.`)
}

/** Thrown through a printer that meets an async condition. Once that has resolved, the statement is printed again. */
class FilterPending extends ValidationError {
  constructor(readonly resolved: Promise<unknown>) {
    super('INVALID_CONDITION', 'A filter has an async condition, so this SQL is known only when the query runs.')
    resolved.catch(() => {})
  }
}

export async function whenPrintable<T>(print: () => T): Promise<T> {
  for (;;) {
    try {
      return print()
    } catch (error) {
      if (!(error instanceof FilterPending)) throw error
      await error.resolved
    }
  }
}

interface Choice {
  readonly selection?: FilterSelection
  readonly type?: FilterType
  /** Narrows the filters that are on. */
  readonly keeps?: (name: string, isEnforced: boolean) => boolean
}

const NONE: readonly never[] = []

/** The filters in force for one operation. */
export class ActiveFilters {
  readonly #session: Session
  readonly #choice: Choice
  #conditions: Map<string, object> | undefined

  constructor(session: Session, choice: Choice = {}) {
    const { selection } = choice
    if (selection !== undefined && typeof selection !== 'boolean') {
      if (Array.isArray(selection) ? selection.some(name => typeof name !== 'string') : !isPlainObject(selection))
        throw invalidOption('find', 'filters', 'a boolean, a list of names or an object')
      for (const name of Array.isArray(selection) ? (selection as string[]) : Object.keys(selection))
        checkFilterName(session, name)
    }
    this.#session = session
    this.#choice = choice
  }

  /** Another choice within the same operation, which shares the conditions that have resolved. */
  with(choice: Choice): ActiveFilters {
    const other = new ActiveFilters(this.#session, { ...this.#choice, ...choice })
    other.#conditions = this.#conditions ??= new Map<string, object>()
    return other
  }

  /** Whether any is on for the entity, or for one of its subclasses. */
  concern(meta: EntityMetadata): boolean {
    return this.on(meta).length > 0 || meta.subclasses.some(subclass => this.on(subclass).length > 0)
  }

  on(meta: EntityMetadata): readonly (readonly [string, FilterOptions])[] {
    const { filters } = this.#session.unitOfWork.settings
    const { selection, keeps } = this.#choice
    if (selection === false || meta.filters.size + filters.size === 0) return NONE
    return [...meta.filters, ...[...filters].filter(([, filter]) => filter.entities.has(meta))].filter(
      ([name, filter]) => {
        const isOn =
          this.#given(name) ??
          (filter.default === true && this.#session.unitOfWork.settings.filterParams.get(name) !== false)
        return isOn !== false && (keeps?.(name, isEnforced(filter)) ?? true)
      },
    )
  }

  condition(meta: EntityMetadata, name: string, filter: FilterOptions): object {
    const { cond } = filter
    if (typeof cond !== 'function') return cond
    const { type = 'read' } = this.#choice
    const given = this.#given(name)
    const conditions = (this.#conditions ??= new Map<string, object>())
    const id = `${type} ${meta.table.rank} ${meta.name} ${meta.filters.get(name) === filter} ${typeof given === 'object' && idOf(given)} ${name}`
    if (conditions.has(id)) return conditions.get(id)!

    const { em, unitOfWork } = this.#session
    const args = typeof given === 'object' ? given : unitOfWork.settings.filterParams.get(name)
    if (!args && takesParameters(filter)) {
      throw new ValidationError(
        'FILTER_PARAMS',
        `The filter "${name}" on ${meta.name} has no parameters here. Call em.setFilterParams('${name}', …), with false to turn it off.`,
      )
    }
    const keep = (condition: unknown): object => {
      if (!isPlainObject(condition))
        throw invalidOption(`The filter "${name}"`, 'cond', 'a function that returns a condition')
      return conditions.set(id, condition).get(id)!
    }
    const result = cond((args || {}) as Record<string, unknown>, type, em, undefined, meta.name)
    if (isPromise(result)) throw new FilterPending(result.then(keep))
    return keep(result)
  }

  #given(name: string): boolean | object | undefined {
    const { selection } = this.#choice
    if (Array.isArray(selection)) return selection.includes(name) || undefined
    return isPlainObject(selection) && Object.hasOwn(selection, name) ? selection[name] : undefined
  }
}

function isEnforced(filter: FilterOptions): boolean {
  return filter.enforce ?? takesParameters(filter)
}

function takesParameters({ cond, args }: FilterOptions): boolean {
  return typeof cond === 'function' && (args ?? cond.length > 0)
}

const ids = new WeakMap<object, number>()
let lastId = 0

function idOf(parameters: object): number {
  if (!ids.has(parameters)) ids.set(parameters, ++lastId)
  return ids.get(parameters)!
}
