import type MySql from 'mysql2'
import { importPeer } from '../../optional-peer.js'
import { invalidOption } from '../../options.js'
import type { ConnectionOptions, Driver } from '../driver.js'
import { MySqlConnection, runOnce, type Connect } from './connection.js'
import { quote } from './quoting.js'

/** MySQL 8.0.23 or newer, through mysql2. Connections are made when they are first needed. */
export class MySqlDriver {
  static readonly dialect = 'mysql'
  static readonly open = open
}

/** MariaDB 10.6 or newer, through mysql2. */
export class MariaDbDriver {
  static readonly dialect = 'mariadb'
  static readonly open = open
}

/** Settle's reading of values depends on these. */
const FIXED = {
  charset: 'utf8mb4',
  timezone: 'Z',
  dateStrings: true,
  jsonStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: false,
  decimalNumbers: false,
  multipleStatements: true,
  namedPlaceholders: false,
  nestTables: false,
  typeCast: true,
} satisfies MySql.ConnectionOptions

const NO_SUCH_DATABASE = 1049

async function open(options: ConnectionOptions): Promise<Driver> {
  const { clientUrl, dbName: database, host, port, user, password, driverOptions } = options
  const given = Object.entries({ database, host, port, user }).filter(([, value]) => value !== undefined)
  // MikroORM 6 nests the client's settings under "connection".
  const { connection: nested, ...flat } = driverOptions ?? {}
  const config: MySql.ConnectionOptions = {
    // The server has one limit on the prepared statements of all its sessions.
    maxPreparedStatements: 100,
    user: 'root',
    ...fromUrl(clientUrl),
    ...Object.fromEntries(given),
    ...flat,
    ...(nested as object),
  }
  const fixed = Object.keys(config).find(name => name in FIXED || name === 'flags')
  if (fixed) throw invalidOption('driverOptions', fixed, 'left out, since Settle depends on its own setting')
  if (!config.database)
    throw invalidOption('Orm.init', 'clientUrl', 'a URL that names a database, unless "dbName" does')

  const { default: mysql } = await importPeer<{ default: typeof MySql }>('mysql2', 'MySQL or MariaDB')
  const connect: Connect = async overrides =>
    mysql.createConnection({
      ...config,
      password: (typeof password === 'function' ? await password() : password) ?? config.password,
      ...FIXED,
      ...overrides,
    })
  return {
    connect: () => MySqlConnection.open(connect, options.pool),
    ensureDatabase: () =>
      runOnce(connect, 'do 0').then(
        () => false,
        async (error: MySql.QueryError) => {
          if ((error.cause as MySql.QueryError | undefined)?.errno !== NO_SUCH_DATABASE) throw error
          const sql = `create database if not exists ${quote(config.database!)} character set utf8mb4`
          return (await runOnce(connect, sql, { database: undefined })).warningStatus === 0
        },
      ),
  }
}

function fromUrl(clientUrl: string | undefined): MySql.ConnectionOptions {
  if (!clientUrl) return {}
  try {
    const { hostname, port, username, password, pathname, searchParams } = new URL(clientUrl)
    const parts = { host: hostname.replace(/^\[|\]$/g, ''), user: username, password, database: pathname.slice(1) }
    const named = Object.entries(parts).flatMap(([name, text]) => (text ? [[name, decodeURIComponent(text)]] : []))
    const more = [...searchParams].map(([name, text]) => [
      name,
      /^(\d+|true|false|\{.*\})$/.test(text) ? (JSON.parse(text) as unknown) : text,
    ])
    return Object.fromEntries([...named, ['port', Number(port || 3306)], ...more]) as MySql.ConnectionOptions
  } catch {
    // The parser's own error may quote the URL, and so the password.
    throw invalidOption(
      'Orm.init',
      'clientUrl',
      'a valid URL. Special characters in a password must be percent-encoded',
    )
  }
}
