// Another process of the application. It saves the tickets that it is sent, and reports what it hears.
import { lifecycle, Orm } from 'settle-orm'
import { changes$, watch, whenListening } from 'settle-orm/rx'
import { div } from 'ts-fp-di'
import { Ticket } from '../support/ticket.js'

const orm = await Orm.init({ entities: [Ticket], clientUrl: process.env.DATABASE_URL, notify: true })
changes$(orm).subscribe(({ type, key, after }) => process.send(`${type} ${key} ${after?.text.length}`))
await whenListening(orm)
process.send('ready')
process.on('message', data => lifecycle(orm, () => div()(new Ticket(data))))
watch(orm, Ticket).subscribe(tickets => process.send(`sees ${tickets.length}`))
