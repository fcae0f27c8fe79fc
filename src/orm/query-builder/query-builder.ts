import type { EntityData } from '../entity/data.js'
import { ValidationError } from '../errors.js'
import type { EntityName } from '../metadata/entity-schema.js'
import { isRelation, propertyOf } from '../metadata/metadata.js'
import type { EntityMetadata } from '../metadata/model.js'
import { checkChoice, checkCount, invalidOption } from '../options.js'
import { printCondition } from '../query/conditions.js'
import type { FilterQuery, ObjectQuery } from '../query/filter-query.js'
import type { FilterSelection } from '../query/filters.js'
import type { LockMode } from '../query/locks.js'
import type { QueryResult } from '../query/native.js'
import type { Direction, QueryOrderMap } from '../query/ordering.js'
import { Fragment, type Printer } from '../query/printer.js'
import { raw, RawFragment } from '../query/raw.js'
import type { QueryOptions } from '../query/read-options.js'
import type { ConnectionType } from '../session/replicas.js'
import type { Session } from '../session/session.js'
import { isPlainObject } from '../types/value-type.js'
import type { Field, Join, Parts } from './parts.js'
import { isWrite, portableStatement, printParts, runCount, runSelect, runWrite } from './run.js'

type Aliased<Value> = { [path: `${string}.${string}`]: Value }
type AliasedQuery<T> = Omit<ObjectQuery<T>, '$and' | '$or' | '$not'> &
  Aliased<unknown> & {
    $and?: readonly AliasedQuery<T>[]
    $or?: readonly AliasedQuery<T>[]
    $not?: AliasedQuery<T>
    $exists?: Fragment
  }

/** A condition that may name aliases, as in `{ 'b.title': 'Dune' }`, or SQL with `?` marks. */
type Condition<T> = AliasedQuery<T> | Exclude<FilterQuery<T>, ObjectQuery<T>>
type Order<T> = QueryOrderMap<T> & Aliased<Direction>
type Joined = string | EntityName<object> | Fragment
type Row = Record<string, unknown>

/** Builds one statement. Each method changes the builder and returns it. A builder can be a subquery of another. */
export class QueryBuilder<T extends object = object> extends Fragment {
  readonly #session: () => Session
  #parts: Parts

  /** @internal */
  constructor(session: () => Session, meta: EntityMetadata, alias: string, connectionType?: ConnectionType) {
    super()
    this.#session = session
    this.#parts = {
      meta,
      alias: checkedAlias(alias, []),
      connectionType,
      operation: 'select',
      fields: [],
      joins: [],
      groupBy: [],
      orderBy: [],
    }
  }

  /** @internal */
  get writes(): boolean {
    return this.#parts.operation !== 'select'
  }

  get alias(): string {
    return this.#parts.alias
  }

  select(fields: Field | readonly Field[], distinct?: boolean): this {
    return this.#set({ operation: 'select', fields: [fields].flat(), distinct: distinct ?? this.#parts.distinct })
  }

  addSelect(fields: Field | readonly Field[]): this {
    const present = this.#parts.fields
    return this.#set({ fields: [...(present.length > 0 ? present : ['*']), ...[fields].flat()] })
  }

  distinct(): this {
    return this.#set({ distinct: true })
  }

  /** Makes it count entities, or the values of some fields. */
  count(fields: Field | readonly Field[] = [], distinct = false): this {
    return this.#set({ operation: 'count', fields: [fields].flat(), distinct })
  }

  /** Writes exactly what it is given: no `onCreate`, initialiser or hook runs. */
  insert(data: EntityData<T> | readonly EntityData<T>[]): this {
    return this.#set({ operation: 'insert', data: [data].flat() as object[] })
  }

  update(data: EntityData<T>): this {
    return this.#set({ operation: 'update', data: [data] })
  }

  /** Removes rows, even those of a soft-deletable entity. */
  delete(where?: Condition<T>): this {
    this.#set({ operation: 'delete' })
    return where === undefined ? this : this.andWhere(where)
  }

  /** Names the key on which an insert may conflict. Follow it with `ignore` or `merge`. */
  onConflict(fields: string | readonly string[] = []): this {
    return this.#set({ conflict: { fields: [fields].flat(), merge: false } })
  }

  ignore(): this {
    return this.#set({ conflict: { fields: this.#parts.conflict?.fields ?? [], merge: false } })
  }

  /** On a conflict, overwrites all inserted properties, or the listed ones, or sets the given data. */
  merge(data: readonly string[] | EntityData<T> | true = true): this {
    return this.#set({ conflict: { fields: this.#parts.conflict?.fields ?? [], merge: data } })
  }

  returning(fields: string | readonly string[]): this {
    return this.#set({ returning: [fields].flat() })
  }

  /** Joins a relation such as `a.books`, another entity, or a subquery. */
  join(field: Joined, alias: string, condition?: Row | Fragment): this {
    return this.#join('inner', field, alias, condition, false)
  }

  innerJoin(field: Joined, alias: string, condition?: Row | Fragment): this {
    return this.join(field, alias, condition)
  }

  leftJoin(field: Joined, alias: string, condition?: Row | Fragment): this {
    return this.#join('left', field, alias, condition, false)
  }

  /** Joins a relation, and populates it from the same statement. */
  joinAndSelect(field: string, alias: string, condition?: Row | Fragment): this {
    return this.#join('inner', field, alias, condition, true)
  }

  innerJoinAndSelect(field: string, alias: string, condition?: Row | Fragment): this {
    return this.joinAndSelect(field, alias, condition)
  }

  leftJoinAndSelect(field: string, alias: string, condition?: Row | Fragment): this {
    return this.#join('left', field, alias, condition, true)
  }

  /** Replaces the condition. A string is SQL, with `params` for its `?` marks. */
  where(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ where: conditionOf(condition, params) })
  }

  andWhere(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ where: combined('$and', this.#parts.where, conditionOf(condition, params)) })
  }

  orWhere(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ where: combined('$or', this.#parts.where, conditionOf(condition, params)) })
  }

  groupBy(fields: Field | readonly Field[]): this {
    return this.#set({ groupBy: [fields].flat() })
  }

  having(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ having: conditionOf(condition, params) })
  }

  andHaving(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ having: combined('$and', this.#parts.having, conditionOf(condition, params)) })
  }

  orHaving(condition: Condition<T>, params?: readonly unknown[]): this {
    return this.#set({ having: combined('$or', this.#parts.having, conditionOf(condition, params)) })
  }

  orderBy(order: Order<T> | readonly Order<T>[]): this {
    return this.#set({ orderBy: [order].flat() })
  }

  andOrderBy(order: Order<T> | readonly Order<T>[]): this {
    return this.#set({ orderBy: [...this.#parts.orderBy, ...[order].flat()] })
  }

  /** It counts entities, however many rows their joined collections have. */
  limit(limit: number | undefined, offset?: number): this {
    checkCount('limit', 'limit', limit)
    this.#set({ limit })
    return offset === undefined ? this : this.offset(offset)
  }

  offset(offset: number | undefined): this {
    checkCount('offset', 'offset', offset)
    return this.#set({ offset })
  }

  setLockMode(lockMode: LockMode | undefined): this {
    return this.#set({ lockMode })
  }

  /** Chooses the filters. Without this call, those that are on by default apply. */
  applyFilters(filters: FilterSelection = true): this {
    return this.#set({ filters })
  }

  cache(cache: QueryOptions['cache'] = true): this {
    return this.#set({ cache })
  }

  clone(): QueryBuilder<T> {
    return new QueryBuilder<T>(this.#session, this.#parts.meta, this.alias).#set(this.#parts)
  }

  /** Names it, as a subquery in a select list. */
  as(name: string): RawFragment {
    const subquery = this.clone()
    return new RawFragment(printer => `(${subquery.print(printer)})`).as(name)
  }

  /** The SQL, with a `?` for each of `getParams()`. */
  getQuery(): string {
    return portableStatement(this.#session(), this.#parts).sql
  }

  getParams(): readonly unknown[] {
    return portableStatement(this.#session(), this.#parts).params!
  }

  /** Runs it, and gives plain rows for a select and a `QueryResult` for a write. `get` gives the first row. */
  execute<Result = Row[] & QueryResult>(): Promise<Result>
  execute<Result = Row[]>(method: 'all'): Promise<Result>
  execute<Result = Row | undefined>(method: 'get'): Promise<Result>
  execute<Result = QueryResult>(method: 'run'): Promise<Result>
  async execute(method?: 'all' | 'get' | 'run'): Promise<unknown> {
    checkChoice('execute', 'method', method, ['all', 'get', 'run'])
    const [session, parts] = [this.#session(), this.#parts]
    const written = isWrite(parts) ? await runWrite(session, parts) : undefined
    const rows =
      written?.rows ??
      (parts.operation === 'count'
        ? [{ count: await runCount(session, parts) }]
        : await runSelect(session, parts, 'data'))
    if (method === 'run' || (written && !method)) return written ?? { affectedRows: rows.length, rows, row: rows[0] }
    return method === 'get' ? rows[0] : rows
  }

  async getResult(): Promise<T[]> {
    return (await runSelect(this.#session().em.currentSession(), this.#parts, 'entities')) as T[]
  }

  getResultList(): Promise<T[]> {
    return this.getResult()
  }

  async getSingleResult(): Promise<T | null> {
    return (await this.clone().limit(1).getResult())[0] ?? null
  }

  /** Counts the entities, or the groups, whatever the limit. */
  async getCount(fields?: Field | readonly Field[], distinct?: boolean): Promise<number> {
    return runCount(this.#session(), fields === undefined ? this.#parts : this.clone().count(fields, distinct).#parts)
  }

  async getResultAndCount(): Promise<[T[], number]> {
    return [await this.getResult(), await this.getCount()]
  }

  /** @internal */
  print(printer: Printer): string {
    return printParts(this.#session(), printer, this.#parts)
  }

  /** @internal */
  override printList(printer: Printer): string {
    const { operation, fields, meta } = this.#parts
    const keys = meta.primaryKey.map(column => column.property)
    return (operation === 'select' && fields.length === 0 ? this.clone().select(keys) : this).print(printer)
  }

  #set(parts: Partial<Parts>): this {
    this.#parts = { ...this.#parts, ...parts }
    return this
  }

  #join(type: Join['type'], field: Joined, alias: string, condition: unknown, isSelected: boolean): this {
    const { joins, meta, alias: root } = this.#parts
    const join = { type, alias: checkedAlias(alias, [root, ...joins.map(each => each.alias)]), condition, isSelected }
    if (typeof field !== 'string') {
      if (isSelected) throw invalidOption('joinAndSelect', 'field', 'a relation, such as "a.books"')
      const target = field instanceof Fragment ? field : this.#session().database.metadata.get(field)
      return this.#set({ joins: [...joins, { ...join, target }] })
    }
    const dot = field.indexOf('.')
    const [from, name] = dot < 0 ? [root, field] : [field.slice(0, dot), field.slice(dot + 1)]
    const parent = joins.find(each => each.alias === from)
    const owner = from === root ? meta : parent?.target
    if (!owner || owner instanceof Fragment)
      throw invalidOption('join', 'field', `a relation of a known alias, and "${from}" is none`)
    if (isSelected && parent && !parent.isSelected)
      throw invalidOption('joinAndSelect', 'field', `a relation of a selected alias, and "${from}" is only joined`)
    const relation = propertyOf(owner, name)
    if (!isRelation(relation))
      throw new ValidationError('UNKNOWN_PROPERTY', `Cannot join ${owner.name}.${name}: it is not a relation.`)
    return this.#set({ joins: [...joins, { ...join, via: { from, relation }, target: relation.target }] })
  }
}

function checkedAlias(alias: string, taken: readonly string[]): string {
  if (typeof alias === 'string' && /^[a-z]\w{0,29}$/i.test(alias) && !taken.includes(alias)) return alias
  throw invalidOption(
    'createQueryBuilder',
    'alias',
    'a name of up to 30 letters, digits and underscores that is not taken',
  )
}

function conditionOf(condition: unknown, params: readonly unknown[] | undefined): unknown {
  if (condition === undefined)
    throw new ValidationError('INVALID_CONDITION', 'A condition is undefined. For no condition, pass {}.')
  if (typeof condition === 'string') return raw(condition, params)
  return isPlainObject(condition) || condition instanceof Fragment
    ? condition
    : new RawFragment((printer, alias) =>
        printCondition(
          printer,
          [...printer.named!.values()].findLast(source => source.alias === alias)!,
          condition,
        ),
      )
}

/** A run of one operator stays flat, so that many calls do not reach the limit on nesting. */
function combined(operator: '$and' | '$or', present: unknown, more: unknown): unknown {
  if (present === undefined) return more
  const run = isPlainObject(present) && Reflect.ownKeys(present).length === 1 ? present[operator] : undefined
  return { [operator]: Array.isArray(run) ? [...(run as unknown[]), more] : [present, more] }
}
