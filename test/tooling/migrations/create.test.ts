import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { DataLossError, defineEntity, p } from 'settle-orm'
import { MigrationGenerator, Migrator } from 'settle-orm/migrations'
import { beforeEach, expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { addFiles, folderWith } from '../../support/folder.ts'
import { compile, typeErrors } from '../../support/typescript.ts'
import { names } from './steps.ts'

const note = properties => defineEntity({ name: 'Note', properties: { id: p.integer().primary(), ...properties } })
const AWKWARD = "`${x}` \\ '?' \n"
const first = note({ text: p.string().default(AWKWARD) })
const second = note({
  body: p.string().length(300).default(AWKWARD).renamedFrom('text'),
  stars: p.integer().nullable(),
})

onEachDatabase({ entities: [] }, db => {
  let path
  beforeEach(() => void (path = folderWith()))
  const open = (entity, options) =>
    db.reopen({ entities: [entity], extensions: [Migrator], migrations: { path, ...options } })
  const migratorOf = async (...args) => (await open(...args)).migrator

  test.each(['ts', 'js', 'cjs'])('two are written in %s before either runs, and go up and down', async emit => {
    const one = await (await migratorOf(first, { emit })).create()
    const orm = await open(second, { emit })
    expect(await orm.migrator.checkSchema()).toBe(true)
    const two = await orm.migrator.create({ name: 'add stars!' })
    expect([one.fileName, two.fileName]).toEqual([
      expect.stringMatching(`^Migration\\d{14}\\.${emit}$`),
      expect.stringMatching(/^Migration\d{14}_add_stars\./),
    ])
    expect([await orm.migrator.checkSchema(), (await orm.migrator.create()).fileName]).toEqual([false, ''])
    if (emit === 'ts') expect(typeErrors(compile({ [join(path, two.fileName)]: undefined }))).toEqual([])

    await orm.migrator.up(one.fileName)
    await db.query('insert into note (id) values (1)')
    await orm.migrator.up()
    expect([await db.rows('note'), await orm.schema.getUpdateSchemaSQL()]).toEqual([
      [{ id: 1, body: AWKWARD, stars: null }],
      '',
    ])
    await orm.migrator.down()
    expect(await db.rows('note')).toEqual([{ id: 1, text: AWKWARD }])
  })

  test('one that loses data needs a flag, and says so in its file', async () => {
    await (await migratorOf(first)).create()
    const migrator = await migratorOf(note({}))
    await expect(migrator.create()).rejects.toThrow(DataLossError)
    expect(readdirSync(path)).toHaveLength(2)
    expect((await migrator.create({ allowDataLoss: true })).code).toContain('// LOSES DATA: drops the column note.text')
  })

  test('an initial one is marked as run where the tables exist, and only there', async () => {
    const orm = await open(first)
    await orm.schema.create()
    await expect((await migratorOf(second)).createInitial()).rejects.toThrow('they differ')
    await orm.migrator.createInitial()
    expect([await orm.migrator.getPending(), await orm.migrator.checkSchema()]).toEqual([[], false])
    await expect(orm.migrator.createInitial()).rejects.toThrow('must be the first')

    await db.wipe()
    path = folderWith()
    const fresh = await migratorOf(first)
    await fresh.createInitial()
    expect([(await fresh.up()).length, await db.rows('note')]).toEqual([1, []])
  })

  test('a blank one, with a name and a generator of our own', async () => {
    class Signed extends MigrationGenerator {
      generateMigrationFile(className, diff) {
        return `// signed\n${super.generateMigrationFile(className, diff)}`
      }
    }
    const migrator = await migratorOf(first, { generator: Signed, fileName: (_, name) => name, emit: 'js' })
    for (const name of ['9 nine', '10 ten'])
      expect((await migrator.create({ blank: true, name })).code).toMatch(/^.. signed/)
    await expect(migrator.create({ blank: true, name: '2' })).rejects.toThrow('would run before 10_ten')
    expect([names(await migrator.up()), await db.tables()]).toEqual([['9_nine', '10_ten'], ['mikro_orm_migrations']])
  })

  test('without a snapshot the database is compared, once it has all migrations', async () => {
    await (await migratorOf(first, { snapshot: false })).create()
    const migrator = await migratorOf(second, { snapshot: false })
    await expect(migrator.create()).rejects.toThrow('Run it first')
    await migrator.up()
    expect((await migrator.create()).diff.up.join()).toContain('stars')
  })

  test('a snapshot that is damaged, newer or ahead of the files is refused', async () => {
    const migrator = await migratorOf(first)
    rmSync(join(path, (await migrator.create()).fileName))
    await expect(migrator.create()).rejects.toThrow('which is gone')
    for (const [text, message] of [
      ['<<<<<<< HEAD', 'merge conflict'],
      ['{ "format": 99 }', 'newer version'],
    ]) {
      addFiles(path, { '.settle-snapshot.json': text })
      await expect(migrator.create()).rejects.toThrow(message)
    }
  })

  db.testIf('PostgreSQL SQL')('a snapshot in format 1 stays readable', async () => {
    const snapshot = readFileSync('test/tooling/migrations/snapshot-1.json', 'utf8')
    addFiles(path, { '.settle-snapshot.json': `\ufeff${snapshot.replaceAll('\n', '\r\n')}`, 'first.js': '' })
    const Shelf = defineEntity({ name: 'Shelf', properties: { code: p.string().primary() } })
    const stored = note({ state: p.enum(['a']).default('a').index(), shelf: () => p.oneToOne(Shelf).nullable() })
    expect(await (await migratorOf(stored)).checkSchema()).toBe(false)
    expect(await (await migratorOf(first)).checkSchema()).toBe(true)
  })
})
