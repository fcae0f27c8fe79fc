import { EntityManager } from '../../orm/entity-manager.js'
import { dataOf } from '../../orm/entity/row-data.js'
import { printCondition } from '../../orm/query/conditions.js'
import { printAssignments } from '../../orm/query/native.js'
import { Printer, type Source } from '../../orm/query/printer.js'
import { raw, RawFragment } from '../../orm/query/raw.js'
import type { Session } from '../../orm/session/session.js'
import type { Orm } from '../../orm/orm.js'
import { OutboxMessage } from './message.js'

const timeIn = (milliseconds: number): RawFragment =>
  new RawFragment(printer => printer.dialect.timeIn(milliseconds, printer))

/**
 * What a relay does to the table. Times are the database's, so the clocks of processes do not matter. These writes go
 * past the feed, or relays would keep waking each other.
 */
export class Store {
  readonly #session: Session
  readonly #source: Source

  constructor({ database, em }: Orm) {
    this.#session = EntityManager.open(database, em.ownSession.unitOfWork.settings).ownSession
    this.#source = { meta: database.metadata.get(OutboxMessage), alias: 't' }
  }

  /** Takes the message that has been due longest, and hides it from other relays for a while. */
  async claim(topics: readonly string[] | undefined, lease: number): Promise<OutboxMessage | undefined> {
    const { meta } = this.#source
    const printer = this.#printer()
    const { dialect } = printer
    const inner = { meta, alias: 'due' }
    const due = printCondition(printer, inner, {
      parkedAt: null,
      availableAt: { $lte: new RawFragment(each => `select ${each.dialect.timeIn(0, each)}`) },
      ...(topics && { topic: topics }),
    })
    const next = `select due.id from ${printer.from(inner)} where ${due} order by due.available_at, due.id limit 1 ${dialect.lock({ exclusive: true, whenTaken: 'skip' })}`
    const assignments = printAssignments(printer, this.#source, {
      attempts: raw('t.attempts + 1'),
      availableAt: timeIn(lease),
    })
    const list = meta.columns.map(column => dialect.selected(column, printer.column(this.#source, column)))
    const { rows } = await this.#session.write(
      printer.statement(
        `update ${printer.from(this.#source)} set ${assignments} where t.id = (${next}) returning ${list.join(', ')}`,
      ),
    )
    const [row] = dialect.readRows(meta.columns, rows)
    return row && Object.assign(new OutboxMessage(), dataOf(meta.columns, row))
  }

  putOff(message: OutboxMessage, milliseconds: number, lastError?: string): Promise<unknown> {
    return this.#update(message, { availableAt: timeIn(milliseconds), lastError })
  }

  park(message: OutboxMessage, lastError: string): Promise<unknown> {
    return this.#update(message, { parkedAt: timeIn(0), lastError })
  }

  /** @returns false if another relay has taken the message meanwhile */
  async remove({ id, attempts }: OutboxMessage, session: Session): Promise<boolean> {
    const printer = this.#printer()
    const sql = `delete from ${printer.from(this.#source)} where ${printCondition(printer, this.#source, { id, attempts })}`
    return (await session.write(printer.statement(sql))).count > 0
  }

  #update({ id, attempts }: OutboxMessage, data: object): Promise<unknown> {
    const printer = this.#printer()
    const sql = `update ${printer.from(this.#source)} set ${printAssignments(printer, this.#source, data)} where ${printCondition(printer, this.#source, { id, attempts })}`
    return this.#session.write(printer.statement(sql))
  }

  #printer(): Printer {
    return new Printer(this.#session.database.dialect)
  }
}
