/** A table `s` whose column `n` counts from 1, on every database. MariaDB stops at 1,000. */
export const series = (count, alias = 's') =>
  `(with recursive up (n) as (select 1 union all select n + 1 from up where n < ${count}) select n from up) as ${alias}`
