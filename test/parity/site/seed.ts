import type { EntityManager } from 'settle-orm/compat'
import {
  Article,
  Asset,
  Colour,
  Comment,
  LAUNCH,
  Podcast,
  Role,
  Section,
  Series,
  Status,
  Subscription,
  Tag,
  User,
} from './model.js'

export const COVER = '00000000-0000-4000-8000-000000000001'

/** The order of new rows within one flush is each ORM's own choice, so where it decides keys, there is a flush between. */
export async function seed(em: EntityManager) {
  const editor = em.create(User, {
    email: 'editor@example.com',
    name: 'Editor',
    role: Role.Editor,
    languages: ['en', 'nb'],
    address: { city: 'Tromsø', postCode: '9008' },
    settings: { theme: 'dark', digest: { days: 7 }, muted: ['ads'] },
    profile: { bio: `It's "me"?`, links: [{ label: 'Home', targetUrl: 'https://example.com' }] },
  })
  const writer = em.create(User, {
    email: 'writer@example.com',
    name: 'Writer',
    role: Role.Writer,
    settings: { digest: { days: 30 } },
  })
  const reader = em.create(User, { email: 'reader@example.com', name: 'Reader', follows: [editor, writer] })
  const news = em.create(Section, { name: 'News', colour: new Colour('#ff0000') })
  const [sea, ice] = ['sea', 'ice', 'unused'].map(slug => em.create(Tag, { slug }))
  const cover = em.create(Asset, { id: COVER, bytes: 2n ** 40n, preview: Buffer.from([0, 1, 255]), ratio: 1.5 })
  await em.flush()

  const [local] = ['Local', 'Abroad'].map(name => em.create(Section, { name, parent: news }))
  const published = { status: Status.Published, publishedAt: LAUNCH }
  const thaw = em.create(Article, {
    title: 'The thaw',
    body: 'Drip.',
    author: editor,
    section: local,
    cover,
    tags: [sea, ice],
    ...published,
  })
  const tides = em.create(Article, { title: 'Tides', body: 'In and out.', author: writer, tags: [sea] })
  await em.flush()

  em.create(Podcast, { title: 'On air', minutes: 42, author: editor, section: news, ...published })
  const first = em.create(Comment, { text: 'First', content: thaw })
  em.create(Comment, { text: 'Buy now', content: thaw, spam: true })
  em.create(Series, { name: 'Water', articles: [thaw, tides] })
  em.create(Subscription, { user: reader, price: '9.95', renewsOn: '2025-01-31', digestAt: '07:15:00' })
  await em.flush()
  em.create(Comment, { text: 'Reply', content: thaw, replyTo: first })
  await em.flush()
}
