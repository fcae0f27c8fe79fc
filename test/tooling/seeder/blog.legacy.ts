import { faker } from '@faker-js/faker'
import { Collection } from 'settle-orm'
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from 'settle-orm/decorators/legacy'
import { Seed } from 'settle-orm/seeder'

@Entity({ tableName: 'legacy_blog' })
export class Blog {
  @PrimaryKey({ type: 'integer' }) id
  @Seed(() => faker.company.name()) @Property({ type: 'string' }) title
  @Seed({ count: 2 }) @OneToMany(() => Post, 'blog') posts = new Collection(this)
}

@Entity({ tableName: 'legacy_post' })
class Post {
  @PrimaryKey({ type: 'integer' }) id
  @Property({ type: 'integer' }) @Seed(({ index }) => index + 1) number
  @ManyToOne(() => Blog) blog
}
