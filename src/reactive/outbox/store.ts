import { has } from '../../orm/drivers/capabilities.js'
import type { Result, Statement } from '../../orm/drivers/driver.js'
import { inSilence } from '../../orm/schema/lock.js'
import { EntityManager } from '../../orm/entity-manager.js'
import { dataOf } from '../../orm/entity/row-data.js'
import { printCondition } from '../../orm/query/conditions.js'
import { printAssignments } from '../../orm/query/native.js'
import { Printer, type Source } from '../../orm/query/printer.js'
import { raw, RawFragment } from '../../orm/query/raw.js'
import { rootOf } from '../../orm/query/select.js'
import type { Session } from '../../orm/session/session.js'
import type { Orm } from '../../orm/orm.js'
import { OutboxMessage } from './message.js'

const timeIn = (milliseconds: number): RawFragment =>
  new RawFragment(printer => `select ${printer.dialect.timeIn(milliseconds, printer)}`)

/**
 * What a relay does to the table. Times are the database's, so the clocks of processes do not matter. These writes go
 * past the feed, or relays would keep waking each other.
 */
export class Store {
  readonly #session: Session
  readonly #source: Source

  constructor({ database, em }: Orm) {
    this.#session = EntityManager.open(database, em.ownSession.unitOfWork.settings).ownSession
    this.#source = rootOf(database.metadata.get(OutboxMessage))
  }

  /** Takes the message that has been due longest, and hides it from other relays for a while. */
  async claim(topics: readonly string[] | undefined, lease: number): Promise<OutboxMessage | undefined> {
    const { dialect } = this.#session.database
    const source = this.#source
    const { meta } = source
    const list = meta.columns.map(column => dialect.selected(column, dialect.quote(column.name))).join(', ')
    const messageIn = ({ rows }: Result): OutboxMessage | undefined =>
      dialect.readRows(meta.columns, rows).map(row => Object.assign(new OutboxMessage(), dataOf(meta.columns, row)))[0]
    const take = (printer: Printer, id: string): string => {
      const assignments = printAssignments(printer, source, {
        attempts: raw('t.attempts + 1'),
        availableAt: timeIn(lease),
      })
      return `update ${printer.from(source)} set ${assignments} where t.id = (${id})`
    }
    const next = (printer: Printer, what: string): string => {
      const inner = { meta, alias: 'due' }
      const due = printCondition(printer, inner, {
        parkedAt: null,
        availableAt: { $lte: timeIn(0) },
        ...(topics && { topic: topics }),
      })
      return `select ${what} from ${printer.from(inner)} where ${due} order by due.available_at, due.id limit 1 ${dialect.lock({ exclusive: true, whenTaken: 'skip' })}`
    }

    if (has(dialect, 'RETURNING and ON CONFLICT'))
      return messageIn(
        await this.#session.write(
          this.#print(printer => `${take(printer, next(printer, 'due.id'))} returning ${list}`),
        ),
      )
    return inSilence(this.#session, async transaction => {
      const message = messageIn(await transaction.query(this.#print(printer => next(printer, list))))
      if (!message) return undefined
      await transaction.query(this.#print(printer => take(printer, printer.add(message.id))))
      return Object.assign(message, { attempts: message.attempts + 1 })
    })
  }

  putOff(message: OutboxMessage, milliseconds: number, lastError?: string): Promise<unknown> {
    return this.#update(message, { availableAt: timeIn(milliseconds), lastError })
  }

  park(message: OutboxMessage, lastError: string): Promise<unknown> {
    return this.#update(message, { parkedAt: timeIn(0), lastError })
  }

  /** @returns false if another relay has taken the message meanwhile */
  async remove({ id, attempts }: OutboxMessage, session: Session): Promise<boolean> {
    const source = this.#source
    const statement = this.#print(
      printer =>
        `${printer.dialect.deleteFrom(printer.from(source), source.alias)} where ${printCondition(printer, source, { id, attempts })}`,
    )
    return (await session.write(statement)).count > 0
  }

  #update({ id, attempts }: OutboxMessage, data: object): Promise<unknown> {
    const source = this.#source
    return this.#session.write(
      this.#print(
        printer =>
          `update ${printer.from(source)} set ${printAssignments(printer, source, data)} where ${printCondition(printer, source, { id, attempts })}`,
      ),
    )
  }

  #print(build: (printer: Printer) => string): Statement {
    const printer = new Printer(this.#session.database.dialect)
    return printer.statement(build(printer))
  }
}
