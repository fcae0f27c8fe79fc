import { Cascade, Collection, entityConstructor } from 'settle-orm'
import {
  BeforeCreate,
  Check,
  Embeddable,
  Embedded,
  Entity,
  Filter,
  Formula,
  Index,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
  SoftDeletable,
  Transactional,
} from 'settle-orm/decorators'

@Embeddable()
export class Money {
  @Property({ type: 'integer' }) cents!: number
}

@SoftDeletable({ type: () => Removable, field: 'deletedAt', value: () => new Date() })
export abstract class Removable {
  @PrimaryKey({ type: 'integer' }) id!: number
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date
}

@Entity()
export class Client {
  @PrimaryKey({ type: 'integer' }) id!: number
  @OneToOne(() => Invoice, invoice => invoice.client) invoice?: unknown
}

@Entity()
@Filter({ name: 'large', cond: { total: { cents: { $gt: 100 } } } })
@Check({ name: 'positive', expression: 'total_cents > 0' })
export class Invoice extends Removable {
  @Embedded(() => Money) total!: Money
  @Formula('total_cents / 100', { type: 'integer' }) whole?: number
  @OneToOne({ entity: () => Client, inversedBy: 'invoice' }) client!: Client
  @OneToMany(() => Row, row => row.invoice, { cascade: [Cascade.ALL] }) rows = new Collection<Row>(this)
  @ManyToMany(() => Client) readers = new Collection<Client>(this)

  constructor(data) {
    super()
    entityConstructor(this, data)
  }

  @BeforeCreate()
  addUp() {
    this.total = { cents: this.rows.length * 100 }
  }
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
export abstract class Row extends Removable {
  @Index() @ManyToOne(() => Invoice) invoice!: Invoice
}

/** Its constructor is written as MikroORM's users write them. */
@Entity()
export class Fee extends Row {
  @Property({ type: 'string' }) reason: string

  constructor(reason: string) {
    super()
    this.reason = reason
  }
}

export const entities = [Invoice, Fee]

export class Billing {
  constructor(readonly orm) {}

  @Transactional()
  async bill(fails) {
    await this.orm.em.persist(new Client()).flush()
    if (fails) throw new Error('no')
  }
}
