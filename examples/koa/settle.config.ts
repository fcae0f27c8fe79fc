// Read by the service, and by the command: in this folder, `node ../../dist/tooling/cli/bin.js migration:create`.
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'settle-orm'
import { Migrator } from 'settle-orm/migrations'
import { SeedManager } from 'settle-orm/seeder'
import { entities } from './entities.ts'

const baseDir = fileURLToPath(new URL('.', import.meta.url))

export default defineConfig({
  entities,
  baseDir,
  clientUrl: process.env.DATABASE_URL || `pglite://${baseDir}data`,
  extensions: [Migrator, SeedManager],
  migrations: { emit: 'ts' },
})
