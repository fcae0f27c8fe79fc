import type {
  CheckShape,
  ColumnShape,
  EnumShape,
  ForeignKeyShape,
  IndexShape,
  SchemaShape,
  TableName,
  TableShape,
} from '../../../schema/shape.js'
import type { Runner } from '../../dialect.js'
import { arrayLiteral } from '../wire.js'
import { MARK } from './create.js'
import { enumSql, readEnums } from './enums.js'

interface RawColumn {
  name: string
  type: string
  nullable: boolean
  default: string | null
  hasSequence: boolean
  computed: boolean
  enumType: EnumShape | null
  collation: string | null
  comment: string | null
}

interface RawConstraint {
  name: string
  kind: 'p' | 'c' | 'f'
  comment: string | null
  columns: string[] | null
  expression: string
  target: [schema: string, name: string]
  targetColumns: string[]
  rules: [onDelete: string, onUpdate: string]
  deferMode: string | null
}

interface RawIndex {
  name: string
  unique: boolean
  isValid: boolean
  constraint: boolean
  comment: string | null
  columns: string[] | null
  method: string
  where: string | null
  statement: string
  /** The start of the statement, up to the table, and the rest as it would be over nothing but its plain columns. */
  head: string
  plain: string | null
}

interface RawTable {
  schema: string
  name: string
  isView: boolean
  comment: string | null
  columns: RawColumn[] | null
  constraints: RawConstraint[] | null
  indexes: RawIndex[] | null
}

const namesOf = (table: string, numbers: string, aggregate = 'json_agg(attname order by n)'): string =>
  `(select ${aggregate} from unnest(${numbers}) with ordinality as k(number, n) join pg_attribute on attrelid = ${table} and attnum = k.number)`

const COLUMNS = `
  select json_agg(json_build_object(
    'name', a.attname, 'type', format_type(a.atttypid, a.atttypmod), 'nullable', not a.attnotnull,
    'default', pg_get_expr(d.adbin, d.adrelid), 'computed', a.attgenerated <> '', 'comment', col_description(t.oid, a.attnum),
    'collation', (select 'collate ' || a.attcollation::regcollation from pg_type where oid = a.atttypid and typcollation <> a.attcollation),
    'hasSequence', exists (
      select from pg_depend join pg_sequence on seqrelid = objid and classid = 'pg_class'::regclass
      where refobjid = t.oid and refobjsubid = a.attnum and (a.attidentity <> '' or d.adbin is not null)),
    'enumType', (${enumSql('a.atttypid')})
  ) order by a.attnum)
  from pg_attribute a left join pg_attrdef d on (d.adrelid, d.adnum) = (a.attrelid, a.attnum)
  where a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped`

const CONSTRAINTS = `
  select json_agg(json_build_object(
    'name', c.conname, 'kind', c.contype, 'comment', obj_description(c.oid, 'pg_constraint'),
    'columns', ${namesOf('t.oid', 'c.conkey')}, 'expression', pg_get_expr(c.conbin, t.oid),
    'target', (select json_build_array(nspname, relname) from pg_class r join pg_namespace n on n.oid = relnamespace where r.oid = c.confrelid),
    'targetColumns', ${namesOf('c.confrelid', 'c.confkey')}, 'rules', json_build_array(c.confdeltype, c.confupdtype),
    'deferMode', case when c.condeferred then 'deferred' when c.condeferrable then 'immediate' end
  ) order by c.conname)
  from pg_constraint c where c.conrelid = t.oid and c.contype in ('p', 'c', 'f') and c.conparentid = 0`

const INDEXES = `
  select json_agg(json_build_object(
    'name', r.relname, 'unique', i.indisunique, 'isValid', i.indisvalid, 'constraint', c.oid is not null,
    'comment', coalesce(obj_description(c.oid, 'pg_constraint'), obj_description(r.oid, 'pg_class')),
    'columns', ${namesOf('t.oid', 'i.indkey::int2[]')}, 'method', m.amname, 'where', pg_get_expr(i.indpred, t.oid),
    'statement', pg_get_indexdef(r.oid), 'head', '.' || quote_ident(t.relname) || ' USING ',
    'plain', m.amname || ' (' || ${namesOf('t.oid', 'i.indkey::int2[]', "string_agg(quote_ident(attname), ', ' order by n)")} || ')'
  ) order by r.relname)
  from pg_index i join pg_class r on r.oid = i.indexrelid join pg_am m on m.oid = r.relam
    left join pg_constraint c on c.conindid = r.oid and c.contype = 'u'
  where i.indrelid = t.oid and not i.indisprimary and not i.indisexclusion`

export async function exists(runner: Runner, { schema, name }: TableName): Promise<boolean> {
  const sql = 'select from pg_tables where schemaname = coalesce($1, current_schema()) and tablename = $2'
  return (await runner.query({ sql, params: [schema ?? null, name] })).count > 0
}

export async function introspect(runner: Runner, schemas?: readonly (string | undefined)[]): Promise<SchemaShape> {
  const named = arrayLiteral({ kind: 'text' }, schemas?.filter(name => name !== undefined) ?? [])
  const home = schemas?.includes(undefined) ? ' or s.nspname = current_schema()' : ''
  const { rows } = await runner.query({ sql: 'select current_schema()' })
  return {
    home: (rows as [string | null][])[0]![0] ?? undefined,
    enums: await readEnums(runner),
    tables: await (schemas
      ? readTables(runner, `s.nspname = any($1::text[])${home}`, [named])
      : readTables(runner, "s.nspname !~ '^pg_' and s.nspname <> 'information_schema'")),
  }
}

/** Partitions, and the tables of extensions, are nobody's entities. */
export async function readTables(runner: Runner, condition: string, params?: unknown[]): Promise<TableShape[]> {
  const sql = `
    select json_build_object('schema', s.nspname, 'name', t.relname, 'isView', t.relkind not in ('r', 'p'),
      'comment', obj_description(t.oid, 'pg_class'), 'columns', (${COLUMNS}), 'constraints', (${CONSTRAINTS}), 'indexes', (${INDEXES}))::text
    from pg_class t join pg_namespace s on s.oid = t.relnamespace
    where t.relkind in ('r', 'p', 'v', 'm', 'f') and not t.relispartition and (${condition})
      and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = t.oid and deptype = 'e')
    order by s.nspname, t.relname`
  const { rows } = await runner.query({ sql: sql.replace(/\s+/g, ' ').trim(), params })
  return (rows as [string][]).map(([json]) => tableOf(JSON.parse(json) as RawTable))
}

function tableOf({ schema, name, isView, comment, columns, constraints, indexes }: RawTable): TableShape {
  const ofKind = (kind: RawConstraint['kind']): RawConstraint[] => constraints?.filter(each => each.kind === kind) ?? []
  return {
    schema,
    name,
    isView,
    comment: comment ?? undefined,
    columns: columns?.map(columnOf) ?? [],
    primaryKey: ofKind('p').map(key => ({ name: key.name, columns: key.columns! }))[0],
    indexes: indexes?.map(indexOf) ?? [],
    checks: ofKind('c').map(checkOf),
    foreignKeys: ofKind('f').map(foreignKeyOf),
  }
}

function columnOf({
  name,
  type,
  nullable,
  default: given,
  hasSequence,
  computed,
  enumType,
  collation,
  comment,
}: RawColumn): ColumnShape {
  const counts = given === null ? hasSequence : given.startsWith('nextval(')
  const isUnsaid = given === null || computed || (counts && hasSequence) || /^NULL(::[^']*)?$/.test(given)
  return {
    name,
    type: shortSpelling(type),
    nullable,
    autoincrement: counts || undefined,
    default: isUnsaid ? undefined : given,
    computed: computed || undefined,
    items: enumType?.values,
    enumType: enumType ?? undefined,
    comment: comment ?? undefined,
    collation: collation ?? undefined,
    extras: computed ? `generated always as (${given}) stored` : undefined,
  }
}

/** As Settle declares it. Six places of a second are what a time has anyway. */
function shortSpelling(type: string): string {
  return type
    .replace(/^integer\b/, 'int')
    .replace(/^character varying\b/, 'varchar')
    .replace(/^character\b/, 'char')
    .replace(
      /^(time|timestamp)(?:\(6\)|(\(\d\)))? with(out)? time zone/,
      (_, name: string, size = '', without?: string) =>
        without ? name + (size as string) : `${name}tz${size as string}`,
    )
}

function indexOf({
  name,
  unique,
  isValid,
  constraint,
  comment,
  columns,
  method,
  where,
  statement,
  head,
  plain,
}: RawIndex): IndexShape {
  const normal = statement.slice(statement.indexOf(head) + head.length)
  const common = { name, unique, constraint, marked: comment === MARK, columns: columns ?? [] }
  // What a failed CREATE INDEX CONCURRENTLY leaves behind serves no purpose, and so equals nothing.
  if (!isValid) return { ...common, statement: `${statement} /* invalid */` }
  if (normal !== `${plain}${where ? ` WHERE ${where}` : ''}`) return { ...common, normal, statement }
  return { ...common, normal, where: where ?? undefined, method: method === 'btree' ? undefined : method }
}

function checkOf({ name, comment, expression, columns }: RawConstraint): CheckShape {
  const items = [...expression.matchAll(/'((?:[^']|'')*)'/g)].map(([, text]) => text!.replaceAll("''", "'"))
  const skeleton = expression.replace(/'(?:[^']|'')*'/g, '?').replace(/::(character varying|text)(\[\])?|[()]/g, '')
  const isChoice = columns?.length === 1 && /^("(?:[^"]|"")+"|\w+) (= \?|(= ANY|<@) ARRAY\[\?(, \?)*\])$/.test(skeleton)
  return {
    name,
    marked: comment === MARK,
    expression,
    normal: expression,
    choice: isChoice ? { column: columns[0]!, items } : undefined,
  }
}

const RULES: Record<string, string> = { r: 'restrict', c: 'cascade', n: 'set null', d: 'set default' }

function foreignKeyOf({
  name,
  comment,
  columns,
  target,
  targetColumns,
  rules,
  deferMode,
}: RawConstraint): ForeignKeyShape {
  return {
    name,
    marked: comment === MARK,
    columns: columns!,
    target: { schema: target[0], name: target[1] },
    targetColumns,
    deleteRule: RULES[rules[0]],
    updateRule: RULES[rules[1]],
    deferMode: deferMode ?? undefined,
  }
}

export function textOf(sql: string): string | undefined {
  return /^'((?:[^'\\]|'')*)'::(text|character varying)$/.exec(sql)?.[1]!.replaceAll("''", "'")
}
