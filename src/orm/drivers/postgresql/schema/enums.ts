import type { EnumChanges } from '../../../schema/diff-enums.js'
import type { EnumShape, TableName } from '../../../schema/shape.js'
import { InvalidValue } from '../../../types/value-type.js'
import type { Runner } from '../../dialect.js'
import { quote } from '../../standard-sql.js'
import { literal } from '../expressions.js'
import { tableSql } from './create.js'

/** The enum type with this oid, or of which it is the array, as JSON. */
export const enumSql = (oid: string): string => `
  select json_build_object('schema', n.nspname, 'name', y.typname,
    'values', array(select enumlabel from pg_enum where enumtypid = y.oid order by enumsortorder))
  from pg_type y join pg_namespace n on n.oid = y.typnamespace where y.typtype = 'e' and ${oid} in (y.oid, y.typarray)`

export async function readEnums(runner: Runner): Promise<EnumShape[]> {
  const { rows } = await runner.query({
    sql: `select (${enumSql('e.oid').replace(/\s+/g, ' ').trim()})::text from pg_type e where e.typtype = 'e'`,
  })
  return (rows as [string][]).map(([json]) => JSON.parse(json) as EnumShape)
}

/** The types of PostgreSQL itself whose names are words. Without a schema, such a name always means one of those. */
const BUILT_IN = new Set(
  `bit bool box bpchar bytea char cid cidr circle cstring date daterange float4 float8 inet int2 int4 int8 internal interval json
  jsonb jsonpath line lseg macaddr money name numeric oid path point polygon record refcursor text tid time timestamp timestamptz
  timetz trigger tsquery tsvector unknown uuid varbit varchar void xid xml`.split(/\s+/),
)

export function typeOfEnum(type: TableName): string {
  if (type.schema !== undefined || !BUILT_IN.has(type.name)) return tableSql(type)
  throw new InvalidValue(
    `PostgreSQL has a type "${type.name}" of its own. Give the schema too, as in "public.${type.name}"`,
  )
}

/** What a type that is made anew is called until its last column has left it. */
export function setAside({ schema }: TableName, at: number): TableName {
  return { schema, name: `settle_former_${at}` }
}

/** Everything but the drops, which must wait for the columns. */
export function changeEnums({
  created,
  extended,
  remade,
}: Pick<EnumChanges, 'created' | 'extended' | 'remade'>): string[] {
  return [
    ...remade.map((type, at) => `alter type ${tableSql(type)} rename to ${quote(setAside(type, at).name)}`),
    ...[...created, ...remade].map(
      type => `create type ${tableSql(type)} as enum (${type.values.map(literal).join(', ')})`,
    ),
    ...extended.flatMap(([from, to]) => addValues(from, to)),
  ]
}

function addValues(from: EnumShape, to: EnumShape): string[] {
  return to.values.flatMap((value, at) => {
    if (from.values.includes(value)) return []
    const next = to.values.slice(at).find(each => from.values.includes(each))
    return `alter type ${tableSql(to)} add value ${literal(value)}${next === undefined ? '' : ` before ${literal(next)}`}`
  })
}
