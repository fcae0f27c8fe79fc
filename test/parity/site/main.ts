// Usage: node main.js <scenarios | older-scenarios | fill | read> <URL, or the file of an SQLite database>
import { MikroORM, PostgreSqlDriver, ReflectMetadataProvider, wrap, type EntityName } from 'settle-orm/compat'
import * as orms from 'settle-orm/compat'
import * as model from './model.js'
import { seed } from './seed.js'

const [task, place] = process.argv.slice(2)
const access = place.startsWith('postgres')
  ? { driver: PostgreSqlDriver, clientUrl: place }
  : { driver: orms.SqliteDriver, dbName: place }
const { scenarios = {}, options } = task.endsWith('scenarios')
  ? await import(`./${task}.js`)
  : ({} as Record<string, undefined>)
const orm = await MikroORM.init({
  entities: model.entities,
  subscribers: [new model.Listener()],
  metadataProvider: ReflectMetadataProvider,
  ...access,
  ...options,
})

const TABLES =
  'user user_follows profile section tag asset content content_tags comment series instalment subscription'.split(' ')
const asJson = (value: unknown) =>
  JSON.parse(JSON.stringify(value ?? null, (_, each) => (typeof each === 'bigint' ? `${each}n` : each)))

/** As the database has them, past either ORM's types. */
async function storedRows() {
  const tables: Record<string, unknown[]> = {}
  for (const table of TABLES) {
    const rows = place.startsWith('postgres')
      ? (await orm.em.execute(`select to_jsonb(t)::text as row from "${table}" t`)).map(({ row }) =>
          JSON.parse(row as string),
        )
      : await orm.em.execute(`select * from "${table}"`)
    tables[table] = asJson(rows)
  }
  return tables
}

async function fill() {
  const schema = orm.schema as unknown as Record<string, () => Promise<void>>
  await (schema.refresh ?? schema.refreshDatabase).call(schema)
  model.heard.length = 0
  await seed(orm.em.fork())
}

async function readAll() {
  const { User, Profile, Section, Tag, Asset, Content, Comment, Series, Instalment, Subscription } = model
  const found: Record<string, unknown> = {}
  for (const entity of [User, Profile, Section, Tag, Asset, Content, Comment, Series, Instalment, Subscription]) {
    const populate = (
      { User: ['follows'], Content: ['tags', 'body'], Asset: ['preview'], Series: ['articles'] } as unknown as Record<
        string,
        never[]
      >
    )[entity.name]
    const rows = await orm.em.fork().findAll(entity as EntityName<object>, {
      filters: false,
      populate,
      populateOrderBy: entity === Content ? ({ tags: { slug: 'asc' } } as never) : undefined,
    })
    found[entity.name] = asJson(rows.map(row => wrap(row).serialize({ includeHidden: true })))
  }
  return found
}

const report: Record<string, unknown> = {}
if (task === 'fill') await fill()
if (task === 'fill' || task === 'read') report.entities = await readAll()
if (task === 'read') report.diff = await orm.schema.getUpdateSchemaSQL()
for (const [name, scenario] of Object.entries<(...args: unknown[]) => Promise<unknown>>(scenarios)) {
  await fill()
  const outcome = await scenario(orm.em.fork(), orm).then(
    value => ({ value: asJson(value) }),
    error => ({ error: error.constructor.name, message: error.message }),
  )
  report[name] = { ...outcome, rows: await storedRows() }
}
await orm.close()
process.send!(report, () => process.disconnect())
