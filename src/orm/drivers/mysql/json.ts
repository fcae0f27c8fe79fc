import { jsonByPaths } from '../json-by-paths.js'

export const NUMBER_TYPES = "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'"

/** Text in JSON is compared exactly, whatever the collation of the connection. */
export const unquoted = (value: string): string => `convert(json_unquote(${value}) using utf8mb4) collate utf8mb4_bin`

export const json = jsonByPaths({
  at: (document, path) => `json_extract(${document}, ${path})`,
  scalar(document, path) {
    const value = `json_extract(${document}, ${path})`
    return `(case when json_type(${value}) <> 'NULL' then ${unquoted(value)} end)`
  },
  // MariaDB takes a key that starts with a hyphen for a mistake, unless the document and the path both escape that.
  respell: (document, path) =>
    path.includes('"-')
      ? [`replace(${document}, '"-', '"\\\\u002d')`, path.replaceAll('"-', '"\\u002d')]
      : [document, path],
  typeOf: value => `json_type(${value})`,
  types: {
    string: "'STRING'",
    number: NUMBER_TYPES,
    boolean: "'BOOLEAN'",
    null: "'NULL'",
    array: "'ARRAY'",
    object: "'OBJECT'",
  },
  number: scalar => `cast(${scalar} as double)`,
  text: scalar => scalar,
  digits: scalar => `cast(${scalar} as decimal(65, 30))`,
  isTrue: value => `(json_unquote(${value}) = 'true')`,
  length: array => `json_length(${array})`,
  countKeys: object => `json_length(${object})`,
  element: alias => `${alias}.item`,
  // MySQL would turn an EXISTS into a join, and then loses what json_table depends on.
  someElement: (value, alias, condition) =>
    `((select count(*) from json_table(case when json_type(${value}) = 'ARRAY' then ${value} end, '$[*]' columns (item json path '$')) as ${alias} where ${condition}) > 0)`,
})
