// Gives Settle's classes the methods that MikroORM 6 has under other names.
import { EntityManager } from '../orm/entity-manager.js'
import { SchemaGenerator } from '../orm/schema/schema-generator.js'
// Without this line, the declarations would add to a class that they have not loaded.
import { QueryBuilder } from '../orm/query-builder/query-builder.js'
import '../tooling/migrations/index.js'
import { Migrator } from '../tooling/migrations/migrator.js'

declare module '../orm/entity-manager.js' {
  interface EntityManager {
    /** `persist`, and then `flush`. */
    persistAndFlush(entities: object | Iterable<object>): Promise<void>
    /** `remove`, and then `flush`. */
    removeAndFlush(entities: object | Iterable<object>): Promise<void>
    /** What runs SQL. Unlike MikroORM's, it does so in this manager's transaction. */
    getConnection(): Pick<EntityManager, 'execute' | 'getKnex'>
    /** The manager that this one forwards to. */
    getContext(): EntityManager
  }
}

declare module '../orm/schema/schema-generator.js' {
  interface SchemaGenerator {
    createSchema: SchemaGenerator['create']
    updateSchema: SchemaGenerator['update']
    dropSchema: SchemaGenerator['drop']
    refreshDatabase: SchemaGenerator['refresh']
    clearDatabase: SchemaGenerator['clear']
  }
}

declare module '../tooling/migrations/migrator.js' {
  interface Migrator {
    createMigration: Migrator['create']
    createInitialMigration: Migrator['createInitial']
    checkMigrationNeeded: Migrator['checkSchema']
    getPendingMigrations: Migrator['getPending']
    getExecutedMigrations: Migrator['getExecuted']
  }
}

function extend<T extends object>(prototype: T, methods: Partial<T> & ThisType<T>): void {
  for (const [name, value] of Object.entries(methods))
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true })
}

extend(EntityManager.prototype, {
  async persistAndFlush(entities) {
    await this.persist(entities).flush()
  },
  async removeAndFlush(entities) {
    await this.remove(entities).flush()
  },
  getConnection() {
    return this
  },
  getContext() {
    return this.currentSession().em
  },
})

const { create, update, drop, refresh, clear } = SchemaGenerator.prototype
extend(SchemaGenerator.prototype, {
  createSchema: create,
  updateSchema: update,
  dropSchema: drop,
  refreshDatabase: refresh,
  clearDatabase: clear,
})

const migrator = Migrator.prototype
extend(migrator, {
  createMigration: migrator.create,
  createInitialMigration: migrator.createInitial,
  checkMigrationNeeded: migrator.checkSchema,
  getPendingMigrations: migrator.getPending,
  getExecutedMigrations: migrator.getExecuted,
})

// Awaiting a builder runs it there. Only a write is given that here, since one that did not run would go unnoticed.
Object.defineProperty(QueryBuilder.prototype, 'then', {
  configurable: true,
  get(this: QueryBuilder): Promise<unknown>['then'] | undefined {
    return this.writes ? (onResult, onError) => this.execute('run').then(onResult, onError) : undefined
  },
})
