import { columnsAt, isRelation, propertyOf } from '../metadata/metadata.js'
import type { Column, EntityMetadata } from '../metadata/model.js'
import { checkChoice, invalidOption } from '../options.js'
import { isPlainObject } from '../types/value-type.js'
import { MAX_CONDITION_DEPTH } from './operators.js'
import type { ReadOptions } from './read-options.js'

/** What to load of an entity, and through which relations to go on. */
export interface Hint {
  readonly children: Map<string, Hint>
  /** Every relation is populated, at every depth. */
  all?: boolean
  /** The lazy properties that are asked for. */
  lazy?: Set<string>
  /** If present, no other property is read. */
  fields?: Set<string>
  excluded?: Set<string>
  /** For the items of a collection. */
  where?: unknown
  orderBy?: unknown
}

export const NO_HINT: Hint = { children: new Map() }

/** Checks every path in the options, and turns them into a tree. */
export function readHint(meta: EntityMetadata, options: ReadOptions | undefined, where?: unknown): Hint {
  const {
    populate,
    fields,
    exclude,
    populateWhere = 'all',
    populateOrderBy = options?.orderBy,
    strategy,
  } = options ?? {}
  checkChoice('find', 'strategy', strategy, ['select-in'])
  if (!populate && !fields && !exclude) return NO_HINT

  const root: Hint = { children: new Map() }
  for (const path of pathsIn('populate', populate === true ? ['*'] : populate)) {
    follow(root, meta, path, (hint, name, leadsOn) => {
      if (name === '*') hint.all = true
      else if (!leadsOn) (hint.lazy ??= new Set()).add(name)
    })
  }
  for (const path of pathsIn('fields', fields)) {
    follow(
      root,
      meta,
      path,
      (hint, name, leadsOn) => {
        ;(hint.fields ??= new Set()).add(name)
        if (!leadsOn) (hint.lazy ??= new Set()).add(name)
      },
      false,
    )
  }
  for (const path of pathsIn('exclude', exclude)) {
    const steps = path.split('.')
    const name = steps.pop()!
    // The path is checked on a tree of its own, since leaving something out populates nothing.
    follow({ children: new Map() }, meta, path, () => {})
    const hint = steps.reduce<Hint | undefined>((outer, step) => outer?.children.get(step), root)
    if (hint) (hint.excluded ??= new Set()).add(name)
  }
  if (!isPlainObject(populateWhere)) checkChoice('find', 'populateWhere', populateWhere, ['all', 'infer'])
  spread(root, meta, 'where', populateWhere === 'infer' ? where : populateWhere)
  spread(root, meta, 'orderBy', populateOrderBy)
  return root
}

function pathsIn(option: string, paths: unknown): string[] {
  if (!paths) return []
  const isPath = (path: unknown): boolean =>
    typeof path === 'string' && path.split('.', MAX_CONDITION_DEPTH + 1).length <= MAX_CONDITION_DEPTH
  if (Array.isArray(paths) && paths.findIndex(path => !isPath(path)) < 0) return paths as string[]
  throw invalidOption('find', option, `a list of paths such as "author.books", of at most ${MAX_CONDITION_DEPTH} steps`)
}

/** @param opensLast whether a to-one relation at the end of the path is populated, or only has its key read */
function follow(
  root: Hint,
  start: EntityMetadata,
  path: string,
  visit: (hint: Hint, name: string, leadsOn: boolean) => void,
  opensLast = true,
): void {
  const steps = path.split('.')
  let [hint, meta] = [root, start]
  for (const [at, name] of steps.entries()) {
    const property = name === '*' ? undefined : propertyOf(meta, name)
    const leadsOn = isRelation(property) && (opensLast || at < steps.length - 1 || property.kind === 'toMany')
    // An embeddable or a JSON value is read whole, but a path into it is checked all the same.
    if (!leadsOn && at < steps.length - 1) columnsAt(meta, steps.slice(at).join('.'))
    visit(hint, name, leadsOn)

    if (!leadsOn) return
    if (!hint.children.has(name)) hint.children.set(name, { children: new Map() })
    ;[hint, meta] = [hint.children.get(name)!, property.target]
  }
}

/** Hands each populated collection its part of a condition or an order that is written from the root. */
function spread(hint: Hint, meta: EntityMetadata, key: 'where' | 'orderBy', value: unknown): void {
  for (const [name, child] of hint.children) {
    const parts = [value].flat().flatMap(each => (isPlainObject(each) && isPlainObject(each[name]) ? [each[name]] : []))
    if (parts.length === 0) continue
    const relation = propertyOf(meta, name)
    const part = key === 'where' ? (parts[0]!.$some ?? parts[0]) : parts
    if (relation.kind === 'toMany') child[key] = part
    if (isRelation(relation)) spread(child, relation.target, key, part)
  }
}

/** What serialization shows of an entity that was populated twice. */
export function mergeHints(a: Hint | undefined, b: Hint): Hint {
  if (!a || a === NO_HINT || a === b) return b
  if (b === NO_HINT) return a
  const children = new Map(a.children)
  for (const [name, child] of b.children) children.set(name, mergeHints(children.get(name), child))
  return { children, all: a.all || b.all }
}

const plainSelections = new WeakMap<EntityMetadata, ReadonlySet<number>>()

/** The indexes of the columns to read. */
export function selectionFor(meta: EntityMetadata, hint: Hint): ReadonlySet<number> {
  const { fields, excluded, lazy, all, children } = hint
  const isPlain = !fields && !excluded && !lazy && !all
  const known = isPlain && plainSelections.get(meta)
  if (known) return known

  const isWanted = (column: Column): boolean => {
    const { property } = column
    if (column.primary || column.version || column.index === meta.softDelete?.column.index || children.has(property))
      return true
    if (excluded?.has(property)) return false
    return (
      lazy?.has(property) || ((!column.lazy || all === true) && (!fields || fields.has('*') || fields.has(property)))
    )
  }
  const columns = [meta, ...meta.subclasses].flatMap(each => each.columns).filter(isWanted)
  const selection = new Set([...columns, meta.table.discriminator ?? columns[0]!].map(column => column.index))
  if (isPlain) plainSelections.set(meta, selection)
  return selection
}
