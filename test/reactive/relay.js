// A relay in a process of its own. It reports each delivery, and stores a ticket for it.
import { setTimeout as sleep } from 'node:timers/promises'
import { Orm } from 'settle-orm'
import { OutboxMessage, relay } from 'settle-orm/outbox'
import { div } from 'ts-fp-di'
import { Ticket } from '../support/ticket.js'

const orm = await Orm.init({ entities: [Ticket, OutboxMessage], clientUrl: process.env.DATABASE_URL })
process.send('ready')
relay(
  orm,
  async ({ payload }) => {
    await new Promise(resolve => process.send(payload, resolve))
    await sleep(20)
    div()(new Ticket({ text: 'delivered', score: payload }))
  },
  { concurrency: 3, lease: 300, pollInterval: 20, maxAttempts: 100, onError() {} },
)
