import pg from 'pg'
import { toException } from './exceptions.js'
import { quote } from '../standard-sql.js'

const NO_SUCH_DATABASE = '3D000'
/** Someone else has just created it. */
const LOST_RACE = ['42P04', '23505']

export async function ensureDatabase(config: pg.ClientConfig): Promise<boolean> {
  const missing = await failsWith(config, 'select', [NO_SUCH_DATABASE])
  return (
    missing &&
    !(await failsWith({ ...config, database: 'postgres' }, `create database ${quote(config.database!)}`, LOST_RACE))
  )
}

/** Runs SQL on a connection of its own, and says whether it failed in one of the expected ways. */
async function failsWith(config: pg.ClientConfig, sql: string, expected: readonly string[]): Promise<boolean> {
  const client = new pg.Client(config).on('error', () => {})
  try {
    await client.connect()
    await client.query(sql)
    return false
  } catch (error) {
    const exception = toException(error)
    if (expected.includes(exception.code)) return true
    throw exception
  } finally {
    await client.end()
  }
}
