import { jsonByPaths } from '../json-by-paths.js'

export const json = jsonByPaths({
  at: (document, path) => `(${document} -> ${path})`,
  scalar: (document, path) => `json_extract(${document}, ${path})`,
  // Before version 3.47 a key ends at any quote, even after a backslash.
  respell: (document, path) => [document, path.replace(/\\[^]/g, escape => (escape === '\\"' ? '\\u0022' : escape))],
  typeOf: value => `json_type(${value})`,
  types: {
    string: "'text'",
    number: "'integer', 'real'",
    boolean: "'true', 'false'",
    null: "'null'",
    array: "'array'",
    object: "'object'",
  },
  number: scalar => scalar,
  text: scalar => `cast(${scalar} as text)`,
  digits: scalar => `cast(${scalar} as numeric)`,
  isTrue: value => `(json_type(${value}) = 'true')`,
  length: array => `json_array_length(${array})`,
  countKeys: object => `(select count(*) from json_each(${object}))`,
  element: alias =>
    `(case when ${alias}.type in ('true', 'false') then ${alias}.type when ${alias}.atom is null then coalesce(${alias}.value, 'null') else json_quote(${alias}.atom) end)`,
  someElement: (value, alias, condition) =>
    `exists (select 1 from json_each(${value}) as ${alias} where typeof(${alias}.key) = 'integer' and ${condition})`,
})
