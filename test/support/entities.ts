import { randomUUID } from 'node:crypto'
import { defineEntity, entityConstructor, p } from 'settle-orm'

/** A serial key, a unique key, a field initialiser and JSON. */
export class User {
  role = 'user'

  constructor(data) {
    entityConstructor(this, data)
  }
}

export const UserSchema = defineEntity({
  class: User,
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    email: p.string().unique().nullable(),
    role: p.string(),
    settings: p.json().nullable(),
  },
})

/** Versioned. */
export const Account = defineEntity({
  name: 'Account',
  properties: { id: p.integer().primary(), balance: p.integer(), version: p.integer().version() },
}).class

/** Makes its own key and times. */
export class Customer {
  id = randomUUID()
  labels = []

  constructor(data) {
    entityConstructor(this, data)
  }
}

export const CustomerSchema = defineEntity({
  class: Customer,
  properties: {
    id: p.uuid().primary(),
    email: p.string().unique().nullable(),
    name: p.string(),
    city: p.string().nullable(),
    labels: p.array(),
    plan: p.string().default('free'),
    createdAt: p.datetime().onCreate(() => new Date()),
    updatedAt: p
      .datetime()
      .nullable()
      .onUpdate(() => new Date()),
  },
})

/** A natural key. */
export const Tag = defineEntity({ name: 'Tag', properties: { code: p.string().primary(), label: p.string() } }).class

/** A composite key. */
export const Seat = defineEntity({
  name: 'Seat',
  properties: { row: p.string().primary(), number: p.integer().primary(), holder: p.string().nullable() },
}).class

export const entities = [User, Account, Customer, Tag, Seat]
