import { checkFunctions } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import { checkOrm } from '../state/lifecycle.js'

/** Runs a test and undoes all that it wrote. Inside it, lifecycles commit and fail, and hooks run, as they do outside. */
export async function rolledBack<T>(orm: Orm, work: () => T | Promise<T>): Promise<T> {
  checkOrm('rolledBack', orm)
  checkFunctions('rolledBack', { work }, true)
  return orm.database.sandboxes.run(work, true)
}
