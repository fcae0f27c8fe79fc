// Plain JavaScript, so that the processes which tests start can load it too.
import { defineEntity, p } from 'settle-orm'

export const Ticket = defineEntity({
  name: 'Ticket',
  properties: { id: p.integer().primary(), text: p.text(), score: p.double().nullable() },
}).class
