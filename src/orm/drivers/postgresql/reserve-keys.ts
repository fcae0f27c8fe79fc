import type { Dialect } from '../dialect.js'

/** The column's default must be just its own sequence, and no trigger, rule or privilege may stand in the way. */
const RESERVE = `select nextval(s.id)::text
from pg_class c join pg_attribute a on a.attrelid = c.oid and a.attname = $2::text
  left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum,
  lateral (select pg_get_serial_sequence(c.oid::regclass::text, a.attname)::regclass as id) s, generate_series(1, $3::int)
where c.oid = to_regclass($1) and c.relkind = 'r' and not c.relhasrules
  and (a.attidentity = 'd' or pg_get_expr(d.adbin, d.adrelid) = format('nextval(%L::regclass)', s.id))
  and not exists (select from pg_trigger where tgrelid = c.oid and tgtype & 6 = 6)
  and has_sequence_privilege(s.id, 'usage') and has_column_privilege(c.oid, a.attnum, 'insert')`.replace(/\s+/g, ' ')

export const reserveKeys: Dialect['reserveKeys'] = (table, counter, count, printer) => ({
  sql: RESERVE,
  params: [printer.table(table), counter.name, count],
  reusable: true,
})
