import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { describe, expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { addFiles, folderWith } from '../support/folder.ts'

/** @param answer what is typed, into an input that passes for a terminal */
function settle(cwd, line, answer) {
  const terminal = answer === undefined ? [] : ['--import=data:text/javascript,process.stdin.isTTY=true']
  return new Promise(done => {
    const args = [...terminal, resolve('dist/tooling/cli/bin.js'), ...line.split(' ')]
    const child = execFile(process.execPath, args, { cwd, env: {} }, (error, out, err) =>
      done({ code: error?.code ?? 0, out, err }),
    )
    child.stdin.end(answer)
  })
}

const CONFIG = "export default { entities: ['src/**/*.entity.*'], clientUrl: process.env.DATABASE_URL }"
const shelf = extra => `
  import { defineEntity, p } from 'settle-orm'
  export const Shelf = defineEntity({ name: 'Shelf', properties: { id: p.integer().primary(), ${extra} } })`
const BOOK = `
  import { Entity, Enum, ManyToOne, PrimaryKey, Property } from 'settle-orm/decorators/legacy'
  import { Shelf } from './shelf.entity.js'
  @Entity()
  export class Book {
    @PrimaryKey() id!: number
    @Property() title!: string
    @Enum({ items: ['new', 'used'], nativeEnumName: 'condition', default: 'new' }) condition!: string
    @ManyToOne(() => Shelf, { nullable: true }) shelf?: object
  }`
const SEEDER = `
  import { Seeder } from 'settle-orm/seeder'
  import { Book } from '../src/book.entity.js'
  export class DatabaseSeeder extends Seeder {
    run(em: any): void { em.create(Book, { title: 'Dune' }) }
  }`

onEachDatabase({ entities: [], needs: 'several connections' }, db => {
  // What it adds to the next test does not depend on the database.
  db.testIf('PostgreSQL SQL')(
    'a TypeScript project goes from its first migration to a fresh, seeded database',
    { timeout: 180_000 },
    async () => {
      const folder = folderWith({
        '.env': `\ufeffDATABASE_URL="${db.options.clientUrl}"\r\n`,
        'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true, "emitDecoratorMetadata": true } }',
        'settle.config.ts': `${CONFIG} satisfies object`,
        'src/shelf.entity.ts': shelf('label: p.string().nullable()'),
        'src/book.entity.ts': BOOK,
        'seeders/DatabaseSeeder.ts': SEEDER,
      })
      const run = (...args) => settle(folder, ...args)
      expect((await run('migration:check')).code).toBe(1)
      expect(await run('migration:create --name first')).toMatchObject({
        code: 0,
        err: expect.stringMatching(/^Wrote .*_first.ts/),
      })
      expect((await run('migration:pending')).out).toMatch(/^Migration\d+_first\n$/)
      expect((await settle(join(folder, 'src'), 'migration:up')).err).toMatch(/^Running Migration.*\nRan 1 migration/)
      expect((await run('seeder:run')).code).toBe(0)

      addFiles(folder, { 'src/shelf.entity.ts': shelf('') })
      expect(await run('migration:create')).toMatchObject({
        code: 2,
        err: expect.stringMatching(/shelf.label[^]*--force/),
      })
      expect([(await run('migration:create --force')).code, (await run('migration:check')).code]).toEqual([0, 0])
      expect((await run('migration:down', 'n\n')).code).toBe(2)
      expect(await db.column('book', 'title')).toEqual(['Dune'])

      await db.query("create table theirs (id int); update book set title = 'changed'")
      expect((await run('migration:fresh --seed', 'y\n')).code).toBe(0)
      expect([await db.column('book', 'title'), await db.rows('theirs')]).toEqual([['Dune'], []])
      expect((await run('migration:down --to 0 --force')).err).toContain('Reverted 2 migrations')
      expect([(await run('migration:list')).out, await db.tables()]).toEqual(['', ['mikro_orm_migrations', 'theirs']])
    },
  )

  test('a JavaScript project creates, updates, reads back and drops its tables', async () => {
    const folder = folderWith({
      '.env': Buffer.from(`\ufeffexport DATABASE_URL='${db.options.clientUrl}' # local`, 'utf16le'),
      'settle.config.js': CONFIG,
      'src/shelf.entity.js': shelf('label: p.string().nullable()'),
    })
    const run = line => settle(folder, line)
    expect([(await run('schema:create --dump')).out, await db.tables()]).toEqual([
      expect.stringMatching(/^create table/),
      [],
    ])
    await run('schema:create --run')
    addFiles(folder, { 'src/shelf.entity.js': shelf('next: () => p.manyToOne(Shelf).nullable()') })
    expect([(await run('schema:update --run')).code, (await run('schema:update --run --force')).code]).toEqual([2, 0])
    expect((await run('diagram')).out).toMatch(
      /^erDiagram\n {2}"shelf" \{\n {4}\w+ id PK\n[^]*"shelf" \}o--o\| "shelf" : "next"/,
    )
    await run('generate-entities --save --path made')
    expect(readdirSync(join(folder, 'made'))).toEqual(['Shelf.ts'])
    expect([(await run('schema:drop --run')).code, await db.tables()]).toEqual([2, ['shelf']])
    expect([(await run('schema:drop --run -f')).code, await db.tables()]).toEqual([0, []])
  })
})

describe('the command', () => {
  test('has help, and says what it cannot follow', async () => {
    const folder = folderWith()
    expect(await settle(folder, '--help')).toMatchObject({ code: 0, out: expect.stringContaining('migration:fresh') })
    expect((await settle(folder, 'migration:up --help')).out).toContain('--only')
    for (const [line, message] of [
      ['migrate', 'no command "migrate"'],
      ['migration:up --all', "'--all'"],
      ['debug', 'no settle.config.ts'],
    ])
      expect(await settle(folder, line)).toMatchObject({ code: 2, err: expect.stringContaining(message) })
  })

  test('fails with no stack trace and no password', async () => {
    const folder = folderWith({
      '.env': 'DATABASE_URL=postgres://shop:very-secret@127.0.0.1:1/shop',
      'settle.config.js': CONFIG,
      'src/shelf.entity.js': shelf(''),
      'broken.js': 'throw new Error(`cannot use ${process.env.DATABASE_URL}`)',
    })
    for (const [line, message] of [
      ['debug', 'ECONNREFUSED'],
      ['debug --config broken.js', 'cannot use postgres://shop:***@'],
    ]) {
      const { code, out, err } = await settle(folder, line)
      expect([code, err]).toEqual([1, expect.stringContaining(message)])
      expect(out + err).not.toMatch(/very-secret|\n\s+at /)
    }
  })
})
