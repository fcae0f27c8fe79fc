const TITLES = { settle: 'Settle', 'mikro-orm': 'MikroORM', drizzle: 'Drizzle', typeorm: 'TypeORM' }

export const titleOf = contender => TITLES[contender] ?? contender
export const median = values => values.toSorted((a, b) => a - b)[values.length >> 1]

/** Prints the head of a Markdown table, and returns the function that prints a row. */
export function table(title, ...columns) {
  const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)
  console.log(`\n${title}\n`)
  row(...columns)
  row('---', ...columns.slice(1).map(() => '--:'))
  return row
}
