import { Collection, Orm } from 'settle-orm'
import { Entity, ManyToMany, PrimaryKey } from 'settle-orm/decorators/legacy'
import { expect, test } from 'vitest'

@Entity()
class Post {
  @PrimaryKey() id!: number
  @ManyToMany(() => Topic, topic => topic.posts, { owner: true }) topics = new Collection<Topic>(this)
}

@Entity()
class Topic {
  @PrimaryKey() id!: number
  @ManyToMany(() => Post, post => post.topics) posts = new Collection<Post>(this)
}

test('with "owner", the second argument of a decorator names the inverse side', async () => {
  const orm = await Orm.init({ entities: [Post], dbName: 'never reached' })
  expect(orm.em.qb(Topic, 't').join('t.posts', 'p').getQuery()).toContain('"post_topics"')
  await orm.close()
})
