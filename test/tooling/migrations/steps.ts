import { Migration } from 'settle-orm/migrations'

/** A migration that creates a table of its own name. */
export function creating(name, methods = {}) {
  class Step extends Migration {
    up() {
      this.addSql(`create table ${name} (id int)`)
    }

    down() {
      this.addSql(`drop table ${name}`)
    }
  }
  Object.assign(Step.prototype, methods)
  return { name, class: Step }
}

export const names = migrations => migrations.map(({ name }) => name)
