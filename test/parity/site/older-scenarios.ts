// The spellings of MikroORM 6.
import type { EntityManager, MikroORM } from 'settle-orm/compat'
import { Migration, Migrator } from 'settle-orm/migrations'
import { Section, Tag, User } from './model.js'

class AddNotes extends Migration {
  override async up() {
    this.addSql('create table note (id int)')
  }
  override async down() {
    this.addSql('drop table note')
  }
}

export const options = {
  allowGlobalContext: true,
  forceUtcTimezone: true,
  extensions: [Migrator],
  migrations: { migrationsList: [{ name: 'notes', class: AddNotes }], snapshot: false, silent: true },
}

export const scenarios: Record<string, (em: EntityManager, orm: MikroORM) => Promise<unknown>> = {
  async 'persists and removes with a flush'(em) {
    await em.persistAndFlush([em.create(Tag, { slug: 'a' }), em.create(Section, { name: 'Sport' })])
    await em.removeAndFlush(em.getReference(Tag, 'unused'))
  },
  'awaits a builder': async em =>
    void (await em.createQueryBuilder(Section).update({ name: 'World' }).where({ id: 1 })),
  'uses the global manager': async (_, orm) => (await orm.em.findOneOrFail(User, 1)).name,
  async 'drops, creates, updates and clears the schema'(_, orm) {
    const schema = orm.getSchemaGenerator()
    await schema.dropSchema()
    await schema.createSchema()
    await schema.updateSchema()
    await schema.refreshDatabase()
    await orm.em.insert(Tag, { slug: 'a' })
    await schema.clearDatabase()
    return [(await schema.getUpdateSchemaSQL({ wrap: false })).trim(), await orm.checkConnection()]
  },
  async migrates(_, orm) {
    const migrator = orm.getMigrator()
    const names = (list: { name: string }[]) => list.map(({ name }) => name)
    return [
      names(await migrator.getPendingMigrations()),
      names(await migrator.up()),
      names(await migrator.getExecutedMigrations()),
      names(await migrator.down()),
    ]
  },
  async 'pages with a separate condition'(em) {
    const page = await em.findByCursor(User, { id: { $gt: 1 } }, { first: 1, orderBy: { id: 'asc' } })
    return [page.items.map(user => user.id), page.totalCount]
  },
}
