import { Entity, Enum, Index, PrimaryKey, Property, Unique } from 'settle-orm/decorators'

enum Size {
  Small,
  Large,
}

abstract class Stamped {
  @PrimaryKey({ type: 'number' }) id!: number
  @Property({ type: Date, defaultRaw: 'now()' }) createdAt!: Date
}

/** Sits between a base class and its entity, and must not get the fields of either. */
@Entity()
export class Bystander {
  @PrimaryKey({ type: 'uuid' }) key!: string
}

@Unique({ properties: ['title', 'size'] })
@Entity()
export class Product extends Stamped {
  @Unique() @Property({ type: 'string', length: 20, fieldName: 'code' }) sku!: string
  @Property({ type: 'string' }) @Index() title!: string
  @Property({ type: 'decimal', precision: 8, scale: 2 }) price!: string
  @Property({ type: 'boolean', default: true }) inStock!: boolean
  @Enum(() => Size) size!: Size
  @Enum({ items: ['new', 'used'], default: 'new' }) condition!: string
  @Property({ type: 'string[]' }) tags!: string[]
  @Property({ type: 'blob', nullable: true, hidden: true }) photo?: Buffer
  @Property({ type: 'integer', version: true }) version!: number
}
