import { UNREPORTED } from '../../orm/changes/feed.js'
import { p } from '../../orm/metadata/builders.js'
import { defineEntity } from '../../orm/metadata/define-entity.js'

/** A message that waits to be delivered. List it in `entities`, which gives it the table `settle_outbox`. */
export class OutboxMessage<Payload = unknown> {
  /** The same each time that it is delivered, so a receiver can tell a repeat. */
  declare id: string
  declare topic: string
  declare payload: Payload
  declare createdAt: Date
  /** How many times a relay has taken it, this time included. */
  declare attempts: number
  /** No relay takes it before this time. */
  declare availableAt: Date
  /** Set once it has failed too often. It then stays until `unpark`. */
  declare parkedAt: Date | null
  declare lastError: string | null
}

// This is a stored format, so every name is spelled out and no naming strategy has a say.
defineEntity({
  class: OutboxMessage,
  name: 'OutboxMessage',
  tableName: 'settle_outbox',
  properties: {
    id: p.bigint('string').primary().fieldName('id'),
    topic: p.string().fieldName('topic'),
    payload: p.json().nullable().fieldName('payload'),
    createdAt: p.datetime().defaultRaw('current_timestamp').fieldName('created_at'),
    attempts: p.integer().default(0).fieldName('attempts'),
    availableAt: p.datetime().defaultRaw('current_timestamp').fieldName('available_at'),
    parkedAt: p.datetime().nullable().fieldName('parked_at'),
    lastError: p.text().nullable().fieldName('last_error'),
  },
  indexes: [{ name: 'settle_outbox_due_index', properties: ['availableAt', 'id'], where: { parkedAt: null } }],
})
UNREPORTED.add(OutboxMessage)
