import { Entity, Enum, Index, PrimaryKey, Property, Unique } from 'settle-orm/decorators/legacy'

enum Size {
  Small,
  Large,
}

abstract class Stamped {
  @PrimaryKey() id!: number
  @Property({ defaultRaw: 'now()' }) createdAt!: Date
}

@Unique({ properties: ['title', 'size'] })
@Entity()
export class Product extends Stamped {
  @Unique() @Property({ length: 20, fieldName: 'code' }) sku!: string
  @Property() @Index() title!: string
  @Property({ type: 'decimal', precision: 8, scale: 2 }) price!: string
  @Property({ default: true }) inStock!: boolean
  @Enum(() => Size) size!: Size
  @Enum({ items: ['new', 'used'], default: 'new' }) condition!: string
  @Property() tags!: string[]
  @Property({ nullable: true, hidden: true }) photo?: Buffer
  @Property({ version: true }) version!: number
}

@Entity()
export class Vague {
  @PrimaryKey() id!: number
  @Property() anything!: string | number
}
