import { AfterCommitError } from '../orm/errors.js'
import type { Orm } from '../orm/orm.js'
import { lifecycle } from '../state/lifecycle.js'

/** `lifecycle` as ts-fp-di-mikroorm has it: a missing row is passed over, and a failing hook gives its own error. */
export async function wrapTsFpDiMikroorm<T>(orm: Orm, work: () => T | Promise<T>): Promise<T> {
  try {
    return await lifecycle(orm, work, { missingRows: 'ignore' })
  } catch (error) {
    throw error instanceof AfterCommitError ? error.cause : error
  }
}
