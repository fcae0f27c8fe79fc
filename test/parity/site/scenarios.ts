// Each runs on a freshly seeded database. What it returns or throws is compared, and so are the rows that it leaves.
import {
  CreateRequestContext,
  LockMode,
  QueryOrder,
  raw,
  ref,
  RequestContext,
  serialize,
  sql,
  Transactional,
  wrap,
  type EntityManager,
  type MikroORM,
} from 'settle-orm/compat'
import {
  Article,
  Asset,
  Colour,
  Comment,
  Content,
  heard,
  Instalment,
  LAUNCH,
  Podcast,
  Profile,
  Role,
  Section,
  Series,
  Status,
  Subscription,
  Tag,
  User,
} from './model.js'
import { COVER } from './seed.js'

const byId = { orderBy: { id: 'asc' } } as const
const ids = (rows: Iterable<{ id: number }>) => [...rows].map(row => row.id)

export const scenarios: Record<string, (em: EntityManager, orm: MikroORM) => Promise<unknown>> = {
  'seeds the same rows': async () => heard,

  'finds in the order of the entity': async em => [
    await em.findAll(Tag),
    (await em.findOneOrFail(Article, 1, { populate: ['tags'] })).tags.getItems().map(tag => tag.slug),
  ],
  async 'finds past the identity map'(em) {
    const apart = await em.findOneOrFail(User, 1, { disableIdentityMap: true })
    apart.name = 'Not saved'
    await em.flush()
    return apart === (await em.findOne(User, 1))
  },

  'serializes users': em => em.findAll(User, byId),
  'serializes a profile and its user': em => em.findOneOrFail(Profile, 1, { populate: ['user'] }),
  'serializes every class of content': em => em.findAll(Content, byId),
  'serializes populated relations': em =>
    em.findOneOrFail(Article, 1, {
      populate: ['author.profile', 'section.parent', 'tags', 'comments', 'body'],
      populateOrderBy: { tags: { slug: 'asc' }, comments: { id: 'asc' } },
    }),
  'serializes chosen fields': em => em.findAll(Profile, { fields: ['bio', 'user.name'], ...byId }),
  'serializes a custom type, and a tree': em => em.findOneOrFail(Section, 1, { populate: ['children'] }),
  'serializes odd column types': async em => [
    await em.findOneOrFail(Asset, COVER, { populate: ['preview'] }),
    await em.findAll(Subscription),
  ],
  'serializes a composite key': em => em.findAll(Instalment, { orderBy: { article: 'asc' } }),
  async 'serializes explicitly'(em) {
    const user = await em.findOneOrFail(User, 3, { populate: ['follows'], populateOrderBy: { follows: { id: 'asc' } } })
    return [
      serialize(user),
      serialize(user, { populate: ['follows'], exclude: ['email', 'follows.settings'], skipNull: true }),
      user.toObject(),
    ]
  },
  async 'gives values of the right types'(em) {
    const [asset, subscription, user] = [
      await em.findOneOrFail(Asset, COVER),
      await em.findOneOrFail(Subscription, 3),
      await em.findOneOrFail(User, 1),
    ]
    return [
      typeof asset.bytes,
      asset.preview,
      subscription.renewsOn,
      subscription.digestAt,
      user.createdAt instanceof Date,
      user.address?.constructor.name,
      user.password,
    ]
  },

  'finds by operators': async em => [
    ids(await em.find(User, { role: { $in: [Role.Writer, Role.Reader] }, name: { $like: '%er' } }, byId)),
    ids(await em.find(User, { $or: [{ address: { city: 'Tromsø' } }, { id: { $gte: 3 } }] }, byId)),
    ids(await em.find(Content, { publishedAt: { $lte: LAUNCH }, $not: { title: 'On air' } }, byId)),
    ids(await em.find(Content, { section: null }, byId)),
    ids(await em.find(User, [3, 1], byId)),
    ids(await em.find(Section, { colour: new Colour('#ff0000') })),
  ],
  'finds in JSON': async em => [
    ids(await em.find(User, { settings: { theme: 'dark' } })),
    ids(await em.find(User, { settings: { digest: { days: { $gt: 10 } } } })),
    ids(await em.find(User, { settings: { $ne: null } }, { orderBy: { id: QueryOrder.DESC } })),
    ids(await em.find(Profile, { links: { label: 'Home' } })),
  ],
  'finds across relations': async em => [
    ids(await em.find(Content, { author: { profile: { bio: { $like: 'It%' } } } }, byId)),
    ids(await em.find(Content, { tags: 'ice' })),
    ids(await em.find(User, { works: { $none: {} } })),
    ids(await em.find(User, { works: { $every: { status: Status.Published } } }, byId)),
    ids(await em.find(Content, {}, { orderBy: [{ author: { name: 'desc' } }, { id: 'desc' }] })),
  ],
  'finds by SQL': async em =>
    ids(await em.find(User, { [sql.lower('name')]: 'writer', [raw('length(email)')]: { $gt: 3 } })),
  async pages(em) {
    const [page, total] = await em.findAndCount(
      Content,
      { tags: { $in: ['sea', 'ice'] } },
      { populate: ['tags'], limit: 1, ...byId },
    )
    const first = await em.findByCursor(User, { first: 2, orderBy: { name: 'asc' } })
    const second = await em.findByCursor(User, { first: 2, after: first, orderBy: { name: 'asc' } })
    return [
      ids(page),
      page[0].tags.length,
      total,
      ids(first.items),
      first.totalCount,
      first.hasNextPage,
      ids(second.items),
      second.hasPrevPage,
    ]
  },
  async 'applies filters'(em) {
    const counts = [
      await em.count(Comment),
      await em.count(Comment, {}, { filters: false }),
      await em.count(Content, {}, { filters: ['published'] }),
    ]
    em.setFilterParams('by', { author: 2 })
    return [counts, ids(await em.findAll(Content, { filters: ['by'] })), await em.findOne(Comment, 2)]
  },
  async 'keeps one object for a row'(em) {
    const reference = em.getReference(User, 1)
    const before = reference.isInitialized()
    const [user, podcast] = [await em.findOneOrFail(User, { name: 'Editor' }), await em.findOneOrFail(Content, 3)]
    return [before, reference === user, podcast.author === user, podcast instanceof Podcast]
  },
  async 'loads lazily'(em) {
    const article = await em.findOneOrFail(Article, 1)
    const before = [
      article.section!.isInitialized(),
      article.section!.id,
      article.tags.isInitialized(),
      await article.tags.loadCount(),
    ]
    await em.populate(article, ['cover', 'body'])
    return [
      before,
      (await article.section!.loadOrFail()).name,
      (await article.comments.loadItems()).length,
      article.cover!.ratio,
      article.body,
    ]
  },
  'uses a repository': async em => ids(await em.getRepository(User).staff()),
  'builds queries': async em => [
    ids(
      await em
        .createQueryBuilder(Content, 'c')
        .join('c.author', 'a')
        .where({ 'a.name': 'Editor' })
        .orderBy({ id: 'desc' })
        .getResultList(),
    ),
    await em.createQueryBuilder(User, 'u').select(['u.id', 'u.name']).where({ role: Role.Writer }).execute(),
    await em.createQueryBuilder(Content).where({ status: Status.Published }).getCount(),
    (await em.createQueryBuilder(Section).update({ name: 'World' }).where({ name: 'Abroad' }).execute('run'))
      .affectedRows,
  ],
  'runs SQL': async em => [
    await em.execute('select slug from tag where slug in (?) order by 1', [['ice', 'sea']]),
    await em.getConnection().execute('select name from series'),
  ],

  async 'updates with hooks and a version'(em) {
    const article = await em.findOneOrFail(Article, 2)
    article.assign({ title: 'High tide', status: Status.Published, publishedAt: LAUNCH })
    article.section = ref(Section, 1)
    await em.flush()
    return [article.edits, article.version]
  },
  async 'edits embeddables, JSON and arrays in place'(em) {
    const user = await em.findOneOrFail(User, 1, { populate: ['profile'] })
    user.address!.postCode = null
    user.settings!.digest!.days = 1
    user.languages.push('fi')
    user.profile!.links[0].label = 'Start'
    await em.flush()
  },
  async 'assigns nested data'(em) {
    const user = await em.findOneOrFail(User, 1, { populate: ['follows', 'profile'] })
    em.assign(user, {
      address: { city: 'Oslo' },
      settings: { theme: 'light' },
      follows: [2, 3],
      profile: { id: 1, bio: 'New' },
    })
    await em.flush()
  },
  async 'edits collections'(em) {
    const article = await em.findOneOrFail(Article, 1, { populate: ['tags', 'comments'] })
    article.tags.remove(tag => tag.slug === 'ice')
    article.tags.add(em.getReference(Tag, 'unused'), em.create(Tag, { slug: 'new' }))
    article.comments.remove(comment => comment.text === 'Reply')
    await em.flush()
    return article.tags.getIdentifiers()
  },
  async 'keeps both sides in step'(em) {
    const writer = await em.findOneOrFail(User, 2, { populate: ['works'] })
    const podcast = await em.findOneOrFail(Podcast, 3)
    writer.works.add(podcast)
    return [podcast.author.id, ids(writer.works)]
  },
  async 'removes an orphan of a one-to-one'(em) {
    ;(await em.findOneOrFail(User, 1, { populate: ['profile'] })).profile = null
    await em.flush()
  },
  'removes with cascades': async em =>
    em.remove(await em.findOneOrFail(Article, 1, { populate: ['comments'], filters: false })).flush(),
  'removes what others link to': async em => em.remove(em.getReference(Section, 1)).flush(),
  async 'edits a pivot entity'(em) {
    ;(await em.findOneOrFail(Instalment, { series: 1, article: 2 })).position = 2
    await em.flush()
    em.clear()
    ;(await em.findOneOrFail(Series, 1, { populate: ['articles'] })).articles.remove(em.getReference(Article, 1))
    await em.flush()
  },
  async 'tells a subscriber'(em) {
    heard.length = 0
    const section = em.create(Section, { name: 'Sport' })
    await em.flush()
    section.name = 'Games'
    await em.flush()
    await em.remove(section).flush()
    return heard
  },
  'writes natively': async em => [
    await em.insert(Section, { name: 'Sport', parent: 1 }),
    await em.nativeUpdate(Section, { parent: 1 }, { name: raw('upper(name)') }),
    await em.nativeDelete(Tag, { slug: 'unused' }),
  ],
  upserts: async em => [
    await em.upsert(Section, { id: 2, name: 'Nearby' }),
    await em.upsertMany(Tag, [{ slug: 'sea' }, { slug: 'sky' }]),
  ],
  async refreshes(em) {
    const section = await em.findOneOrFail(Section, 2)
    section.name = 'unsaved'
    await em.refresh(section)
    await em.flush()
    return wrap(section).toObject()
  },
  async 'rolls back to a savepoint'(em) {
    await em.transactional(async outer => {
      await outer.insert(Tag, { slug: 'kept' })
      await outer
        .transactional(async inner => {
          await inner.insert(Tag, { slug: 'undone' })
          throw new Error('no')
        })
        .catch(() => {})
    })
  },
  async 'works in contexts'(_, orm) {
    class Desk {
      readonly orm = orm
      readonly em = orm.em

      @CreateRequestContext()
      async hasOwnManager() {
        return (
          RequestContext.getEntityManager() !== undefined &&
          (await this.em.findOne(Tag, 'sea')) === (await this.em.findOne(Tag, 'sea'))
        )
      }

      @Transactional()
      async addTag() {
        this.em.create(Tag, { slug: 'desk' })
      }
    }
    return [await new Desk().hasOwnManager(), await RequestContext.create(orm.em, () => new Desk().addTag())]
  },

  'fails to find': em => em.findOneOrFail(User, 99),
  'fails on a unique value': em => em.persist(em.create(User, { email: 'editor@example.com', name: 'Twin' })).flush(),
  'fails on a foreign key': em => em.remove(em.getReference(User, 2)).flush(),
  'fails on a check': em => em.nativeUpdate(Subscription, { user: 3 }, { price: '-1' }),
  'fails on a missing value': em => em.persist(new Series()).flush(),
  'fails on a missing table': em => em.execute('select * from nowhere'),
  'fails in the global context': (_, orm) => orm.em.findOne(User, 1),
  'fails on an old version': em => em.findOne(Article, 1, { lockMode: LockMode.OPTIMISTIC, lockVersion: 7 }),
  async 'fails on a lost race'(em) {
    const [mine, theirs] = [await em.findOneOrFail(Article, 2), em.fork()]
    ;(await theirs.findOneOrFail(Article, 2)).title = 'Theirs'
    await theirs.flush()
    mine.title = 'Mine'
    await em.flush()
  },

  'finds a loaded row as another class': async em => (await em.findOne(Content, 3), (await em.findOne(Article, 3))?.id),
  async 'moves an item between collections'(em) {
    const [editor, writer] = await em.find(User, [1, 2], { populate: ['works'], ...byId })
    writer.works.add(await em.findOneOrFail(Podcast, 3))
    return ids(editor.works)
  },
  'serializes the other side of a one-to-one': async em =>
    wrap(await em.findOneOrFail(Article, 1, { populate: ['author'] })).toObject().author,
  'serializes chosen fields of a versioned row': em => em.findAll(Article, { fields: ['title'], ...byId }),
  'has undefined in a condition': async em => ids(await em.find(Content, { section: undefined }, byId)),
  async 'updates a row that is missing'(em) {
    em.getReference(Section, 99).name = 'Nowhere'
    await em.flush()
  },
  async 'stores a value that would be rounded'(em) {
    ;(await em.findOneOrFail(Subscription, 3)).price = '1.005'
    await em.flush()
  },
  'upserts beside initialisers': async em =>
    void (await em.upsert(em.create(User, { email: 'editor@example.com', name: 'Chief' }, { persist: false }))),
  'populates a link to a hidden row': async em => {
    await em.nativeUpdate(Comment, 3, { replyTo: 2 })
    return (await em.findOne(Comment, 3, { populate: ['replyTo'] }))?.replyTo?.id
  },
}
