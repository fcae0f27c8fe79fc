// A publishing site, written as for MikroORM. To run on that, only the import below is changed.
import {
  BaseEntity,
  BeforeCreate,
  BeforeUpdate,
  BigIntType,
  Cascade,
  Check,
  Collection,
  Embeddable,
  Embedded,
  Entity,
  EntityRepository,
  EntityRepositoryType,
  Enum,
  Filter,
  Formula,
  Index,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  OptionalProps,
  PrimaryKey,
  PrimaryKeyProp,
  Property,
  Type,
  types,
  Unique,
  type EventArgs,
  type EventSubscriber,
  type Opt,
  type Ref,
  type Rel,
} from 'settle-orm/compat'

export const LAUNCH = new Date('2024-03-01T08:30:00.123Z')

export enum Role {
  Reader = 'reader',
  Writer = 'writer',
  Editor = 'editor',
}
export enum Status {
  Draft,
  Published,
  Withdrawn,
}

export class Colour {
  constructor(readonly hex: string) {}
}

class ColourType extends Type<Colour, string> {
  override convertToDatabaseValue(value: Colour) {
    return value?.hex
  }
  override convertToJSValue(value: string) {
    return (value && new Colour(value)) as Colour
  }
  override getColumnType() {
    return 'varchar(7)'
  }
}

@Embeddable()
export class Address {
  @Property() city!: string
  @Property({ type: 'string', nullable: true }) postCode?: string | null
}

@Embeddable()
export class Link {
  @Property() label!: string
  @Property() targetUrl!: string
}

@Entity({ abstract: true })
export abstract class Stamped extends BaseEntity {
  @PrimaryKey() id!: number
  @Property({ type: 'Date', onCreate: () => LAUNCH }) createdAt!: Date & Opt
}

export class UserRepository extends EntityRepository<User> {
  staff() {
    return this.find({ role: { $ne: Role.Reader } }, { orderBy: { name: 'asc' } })
  }
}

@Entity({ repository: () => UserRepository })
export class User extends Stamped {
  [EntityRepositoryType]?: UserRepository
  @Property({ unique: true }) email!: string
  @Property({ length: 80, comment: 'As it is shown' }) name!: string
  @Property({ type: 'string', hidden: true }) password: string & Opt = 'secret'
  @Enum({ items: () => Role, nativeEnumName: process.argv.join().includes('postgres') ? 'user_role' : undefined })
  role: Role & Opt = Role.Reader
  @Property({ type: types.json, nullable: true }) settings?: {
    theme?: string
    digest?: { days: number }
    muted?: string[]
  } | null
  @Property({ type: 'string[]' }) languages: string[] & Opt = ['en']
  @Embedded(() => Address, { nullable: true }) address?: Address | null
  @OneToOne(() => Profile, profile => profile.user, { nullable: true, orphanRemoval: true })
  profile?: Rel<Profile> | null
  @OneToMany(() => Content, content => content.author) works = new Collection<Content>(this)
  @ManyToMany(() => User) follows = new Collection<User>(this)

  @Property({ persist: false, getter: true, type: 'string' })
  get initial(): string & Opt {
    return this.name?.[0]
  }
}

@Entity()
export class Profile {
  @PrimaryKey() id!: number
  @OneToOne(() => User, { inversedBy: 'profile', deleteRule: 'cascade' }) user!: Rel<User>
  @Property({ type: 'text' }) bio!: string
  @Embedded(() => Link, { array: true }) links: Link[] = []
}

@Entity()
export class Section {
  @PrimaryKey() id!: number
  @Property() name!: string
  @Property({ type: ColourType, nullable: true }) colour?: Colour
  @ManyToOne(() => Section, { nullable: true }) parent?: Section | null
  @OneToMany(() => Section, section => section.parent, { orderBy: { name: 'asc' } }) children = new Collection<Section>(
    this,
  )
}

@Entity({ orderBy: { slug: 'desc' } })
export class Tag {
  [PrimaryKeyProp]?: 'slug'
  @PrimaryKey() slug!: string
  @ManyToMany(() => Content, content => content.tags) contents = new Collection<Content>(this)
}

@Entity()
export class Asset {
  @PrimaryKey({ type: 'uuid' }) id!: string
  @Property({ type: new BigIntType('bigint') }) bytes!: bigint
  @Property({ type: 'blob', lazy: true }) preview!: Buffer
  @Property({ type: 'double' }) ratio!: number
}

@Entity({ abstract: true, discriminatorColumn: 'kind' })
@Index({ properties: ['status', 'publishedAt'] })
@Filter({ name: 'published', cond: { status: Status.Published } })
@Filter({ name: 'by', cond: ({ author }) => ({ author }) })
export abstract class Content extends Stamped {
  [OptionalProps]?: 'slug' | 'status' | 'edits' | 'version' | 'titleLength'
  @Property() title!: string
  @Property() @Unique() slug!: string
  @Enum(() => Status) status = Status.Draft
  @Property({ type: 'Date', nullable: true }) publishedAt?: Date | null
  @Property({ default: 0 }) edits!: number
  @Property({ version: true }) version!: number
  @Formula('length(title)', { type: 'integer' }) titleLength!: number
  @ManyToOne(() => User) author!: Rel<User>
  @ManyToOne(() => Section, { ref: true, nullable: true }) section?: Ref<Section> | null
  @ManyToMany(() => Tag, 'contents', { owner: true }) tags = new Collection<Tag>(this)
  @OneToMany(() => Comment, comment => comment.content, { orphanRemoval: true, cascade: [Cascade.ALL] }) comments =
    new Collection<Comment>(this)

  @BeforeCreate()
  makeSlug() {
    this.slug ??= this.title.toLowerCase().replaceAll(' ', '-')
  }

  @BeforeUpdate()
  countEdit() {
    this.edits++
  }
}

@Entity()
export class Article extends Content {
  @Property({ type: 'text', lazy: true }) body!: string
  @OneToOne(() => Asset, { nullable: true }) cover?: Asset | null
}

@Entity({ discriminatorValue: 'audio' })
export class Podcast extends Content {
  @Property({ unsigned: true }) minutes!: number
}

@Entity()
@Filter({ name: 'approved', cond: { spam: false }, default: true })
export class Comment extends Stamped {
  @Property({ type: 'text' }) text!: string
  @Property({ type: 'boolean' }) spam: boolean & Opt = false
  @ManyToOne(() => Content) content!: Rel<Content>
  @ManyToOne(() => Comment, { nullable: true }) replyTo?: Comment | null
}

@Entity({ comment: 'Articles to read in order' })
export class Series {
  @PrimaryKey() id!: number
  @Property() name!: string
  @ManyToMany({ entity: () => Article, pivotEntity: () => Instalment }) articles = new Collection<Article>(this)
}

@Entity()
export class Instalment {
  [PrimaryKeyProp]?: ['series', 'article']
  @ManyToOne(() => Series, { primary: true }) series!: Series
  @ManyToOne(() => Article, { primary: true }) article!: Article
  @Property({ type: 'integer', default: 1 }) position!: number & Opt
}

@Entity()
@Check({ expression: 'price >= 0' })
export class Subscription {
  [PrimaryKeyProp]?: 'user'
  @OneToOne(() => User, { primary: true }) user!: User
  @Property({ type: 'decimal', precision: 6, scale: 2 }) price!: string
  @Property({ type: 'date' }) renewsOn!: string
  @Property({ type: 'time' }) digestAt!: string
}

/** What the subscriber has heard. */
export const heard: string[] = []

export class Listener implements EventSubscriber<Section> {
  getSubscribedEntities() {
    return [Section]
  }
  afterCreate({ entity }: EventArgs<Section>) {
    heard.push(`created ${entity.id} ${entity.name}`)
  }
  afterUpdate({ entity, changeSet }: EventArgs<Section>) {
    heard.push(`updated ${entity.id} ${JSON.stringify(changeSet?.payload)}`)
  }
  afterDelete({ entity }: EventArgs<Section>) {
    heard.push(`deleted ${entity.name}`)
  }
}

export const entities = [
  Address,
  Link,
  Stamped,
  User,
  Profile,
  Section,
  Tag,
  Asset,
  Content,
  Article,
  Podcast,
  Comment,
  Series,
  Instalment,
  Subscription,
]
