import { defineEntity, em, lifecycle, MetadataError, Orm, p } from 'settle-orm'
import { Migrator } from 'settle-orm/migrations'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../../support/database.ts'
import { folderWith } from '../../support/folder.ts'

const entity = (name, properties, options) =>
  defineEntity({ name, properties: { id: p.integer().primary(), ...properties }, ...options })
const mood = (...items) => p.enum(items).nativeEnumName('Mood')
const note = (properties, options) => entity('Note', properties, options)

test.each([
  ['no items', note({ mood: p.string().nativeEnumName('m') }), 'Note.mood: "nativeEnumName" needs "items"'],
  ['numbers', note({ mood: mood(1, 2) }), 'that are strings'],
  ['a column type', note({ mood: mood('a').columnType('text') }), 'no "columnType"'],
  ['the name of a built-in type', note({ mood: p.enum(['a']).nativeEnumName('name') }), '"public.name"'],
  ['a schema for each tenant', note({ mood: mood('a') }, { schema: '*' }), 'the schema "*"'],
  [
    'two lists for one type',
    note({ one: mood('a'), two: mood('b') }),
    'Note.two: Note.one gives the type "Mood" other items',
  ],
])('an enum type with %s is refused', async (_, Note, message) => {
  const init = Orm.init({ entities: [Note], dbName: 'unused' })
  await expect(init).rejects.toThrow(MetadataError)
  await expect(init).rejects.toThrow(message)
})

onEachDatabase({ entities: [] }, db => {
  test('an enum with the name of a type is stored, compared and checked like any other', async () => {
    const Note = note({ mood: mood('sad', "it's ok").default('sad'), past: mood('sad', "it's ok").array().nullable() })
    const orm = await db.reopen({ entities: [Note] })
    await orm.schema.create()
    const save = (...notes) => lifecycle(orm, () => div()(notes.map(data => new Note.class(data))))
    await save({}, { mood: "it's ok", past: ['sad', "it's ok"] }, { past: [] })
    await save({ id: 1, past: ['sad'], $forUpdate: true }, { id: 3, mood: "it's ok", $forUpdate: true })
    await expect(save({ mood: 'glad' })).rejects.toThrow('Note.mood')
    await expect(db.query("insert into note (mood) values ('glad')")).rejects.toThrow()
    const found = await orm.em.fork().find(Note, { mood: { $in: ['sad', "it's ok"] } }, { orderBy: { id: 'asc' } })
    expect(found.map(({ mood, past }) => [mood, past])).toEqual([
      ['sad', ['sad']],
      ["it's ok", ['sad', "it's ok"]],
      ["it's ok", []],
    ])
    expect([await orm.em.count(Note, { mood: { $like: 'it%' } }), await orm.em.count(Note, { mood: /^s/ })]).toEqual([
      2, 1,
    ])
    expect(await orm.schema.getUpdateSchemaSQL()).toBe('')
  })

  test.each(['asc', 'desc'])('pages that are ordered by an enum, %s, hold each row once', async direction => {
    const items = ['todo', 'doing', 'done']
    const Stage = defineEntity({ name: 'Stage', properties: { name: mood(...items).primary() } })
    const Note = note({ mood: p.enum(items).nullable(), stage: () => p.manyToOne(Stage) })
    const orm = await db.reopen({ entities: [Note, Stage] })
    await orm.schema.create()
    await orm.em.fork().insertMany(
      Stage,
      items.map(name => ({ name })),
    )
    await orm.em.fork().insertMany(
      Note,
      [...items, null, ...items].map(mood => ({ mood, stage: mood ?? 'done' })),
    )
    for (const order of [{ mood: direction }, { stage: direction }]) {
      const [paged, streamed] = [[], []]
      for (let page; page?.hasNextPage !== false && paged.length < 20; paged.push(...page))
        page = await orm.em.fork().findByCursor(Note, { first: 1, after: page, orderBy: order })
      for await (const each of orm.em.stream(Note, { orderBy: [order, { id: 'asc' }], chunkSize: 1 }))
        streamed.push(each)
      const all = await orm.em.fork().findAll(Note, { orderBy: [order, { id: 'asc' }] })
      const ids = notes => notes.map(each => each.id)
      expect([ids(paged), ids(streamed)]).toEqual([ids(all), ids(all)])
    }
  })
})

onEachDatabase({ entities: [], needs: 'PostgreSQL SQL' }, db => {
  const types = () =>
    db.lines(
      "select enumtypid::regtype::text, string_agg(enumlabel, ',' order by enumsortorder) from pg_enum group by 1 order by 1",
    )

  async function become(entities, options) {
    const { schema } = await db.reopen({ entities: [entities].flat() })
    const { statements } = await schema.diff(options)
    await schema.update(options)
    expect(await schema.getUpdateSchemaSQL(options)).toBe('')
    return statements
  }

  test('types are made once, in the schema of their table or their own, and go with the tables', async () => {
    const orm = await db.reopen({
      entities: [
        note({ now: mood('a'), then: mood('a'), size: p.enum(['s']).nativeEnumName('shared.size') }),
        entity('Far', { mood: mood('b') }, { schema: 'far' }),
      ],
    })
    await orm.schema.create()
    await orm.schema.refresh()
    expect([(await types()).sort(), await orm.schema.getUpdateSchemaSQL()]).toEqual([
      ['"Mood" a', 'far."Mood" b', 'shared.size s'],
      '',
    ])
    await orm.schema.drop()
    expect(await types()).toEqual([])
  })

  test('new values are added in their places, and no table is rewritten', async () => {
    await become(note({ mood: mood('b', 'd').default('b') }))
    expect(await become(note({ mood: mood('a', 'b', 'c1', 'c2', 'd', 'e').default('b') }))).toEqual([
      `alter type "Mood" add value 'a' before 'b'`,
      `alter type "Mood" add value 'c1' before 'd'`,
      `alter type "Mood" add value 'c2' before 'd'`,
      `alter type "Mood" add value 'e'`,
    ])
  })

  test('a type is made anew for any other change, with the rows, defaults, indexes and keys that depend on it', async () => {
    const model = (items, fallback) => {
      const Face = defineEntity({ name: 'Face', properties: { mood: mood(...items).primary() } })
      const indexes = [{ name: 'only_a', properties: 'id', where: "mood = 'a'" }]
      return [
        Face,
        note(
          { mood: mood(...items).default(fallback), past: mood(...items).array(), face: () => p.manyToOne(Face) },
          { indexes },
        ),
      ]
    }
    await become(model(['a', 'b', 'c'], 'c'))
    await db.query("insert into face values ('b'); insert into note values (1, 'a', '{b,a}', 'b')")
    await become(model(['b', 'a'], 'b'))
    await become(model(['b', 'a', 'new'], 'new'))
    await db.query("insert into note (id, past, face_mood) values (2, '{}', 'b')")
    expect([
      await types(),
      await db.lines('select id, mood::text, past::text, face_mood::text from note order by 1'),
    ]).toEqual([['"Mood" b,a,new'], ['1 a {b,a} b', '2 new {} b']])
  })

  test('a value that a row holds is not removed, even where data may be lost', async () => {
    await become(note({ mood: mood('a', 'b') }))
    await db.query("insert into note values (1, 'b')")
    await expect(become(note({ mood: mood('a') }), { allowDataLoss: true })).rejects.toThrow('"b"')
    expect([await types(), await db.column('note', 'mood::text')]).toEqual([['"Mood" a,b'], ['b']])
  })

  test('a column moves between text and a type, and one that stays behind follows its type', async () => {
    await become(note({ old: mood('a', 'z').nullable(), mood: p.enum(['a', 'b']).default('a') }))
    await db.query("insert into note values (1, 'a', 'b')")
    await become(note({ old: mood('a', 'z', 'b').nullable(), mood: mood('a', 'z', 'b').default('a') }))
    await become(note({ mood: mood('a', 'b').default('a') }), { safe: true })
    await become(note({ mood: p.enum(['a', 'b']).default('a') }), { safe: true })
    expect([await types(), await db.lines('select old::text, mood from note')]).toEqual([['"Mood" a,b'], ['a b']])
  })

  test('a type that exists is taken over, and one that no entity names is left alone', async () => {
    await db.query(`create type "Mood" as enum ('a'); create type theirs as enum ('x')`)
    await become(note({ mood: mood('a', 'b'), other: p.string().columnType('theirs') }))
    await become(note({}), { allowDataLoss: true })
    expect(await types()).toEqual(['"Mood" a,b', 'theirs x'])
  })

  test('migrations make, change and drop a type, up and down', async () => {
    const path = folderWith()
    const open = properties => db.reopen({ entities: [note(properties)], extensions: [Migrator], migrations: { path } })
    const steps = [
      {},
      { mood: mood('a').nullable() },
      { mood: mood('a', 'b').nullable() },
      { mood: mood('b').nullable() },
      {},
    ]
    for (const step of steps) await (await open(step)).migrator.create({ allowDataLoss: true })
    const { migrator } = await open({})
    const seen = []
    for (const { name } of await migrator.getPending()) seen.push(await migrator.up(name).then(types))
    for (const _ of steps) seen.push(await migrator.down().then(types))
    expect(seen.map(String)).toEqual(
      ['', 'a', 'a,b', 'b', '', 'b', 'a,b', 'a', '', ''].map(items => items && `"Mood" ${items}`),
    )
    expect(await migrator.up()).toHaveLength(5)
  })

  test('a running application goes on after its type was made anew', async () => {
    const Note = note({ mood: mood('a', 'b', 'c') })
    await become(Note)
    const orm = await db.reopen({ entities: [Note] })
    const work = async count => {
      const notes = await lifecycle(orm, () =>
        div()(Array.from({ length: count }, () => new Note.class({ mood: 'a' }))),
      )
      await lifecycle(orm, async () => void ((await em().findOneOrFail(Note, notes[0].id)).mood = 'b'))
    }
    for (const items of [
      ['b', 'a'],
      ['a', 'b'],
    ]) {
      for (const count of [1, 2]) await work(count)
      await become(note({ mood: mood(...items) }))
    }
    for (const count of [2, 1]) await work(count)
    expect((await db.column('note', 'mood::text')).join('')).toBe('bbabbabab')
  })

  test('a key that is no item is refused, and spoils no other load of its tick', async () => {
    const Face = defineEntity({ name: 'Face', properties: { mood: mood('a').primary() } })
    await become(Face)
    await db.query("insert into face values ('a')")
    const manager = (await db.reopen({ entities: [Face] })).em.fork()
    const [wrong, right] = await Promise.allSettled(['nope', 'a'].map(key => manager.findOne(Face, key)))
    expect([wrong.reason.code, right.value.mood]).toEqual(['INVALID_VALUE', 'a'])
  })

  test('a type may have the name of a built-in one, with its schema', async () => {
    const named = (...items) => note({ mood: p.enum(items).nativeEnumName('public.date') })
    await become(named('a', 'b'))
    await db.query("insert into note values (1, 'b')")
    await become(named('b'))
    expect([await types(), await db.column('note', 'mood::text')]).toEqual([['public.date b'], ['b']])
  })

  test('migrations that add a value and then use it run in one call', async () => {
    const path = folderWith()
    const open = properties => db.reopen({ entities: [note(properties)], extensions: [Migrator], migrations: { path } })
    for (const step of [mood('a'), mood('a', 'b'), mood('a', 'b').default('b')])
      await (await open({ mood: step })).migrator.create()
    const { migrator } = await open({})
    await migrator.up((await migrator.getPending())[0].name)
    expect(await migrator.up()).toHaveLength(2)
    await db.query('insert into note (id) values (1)')
    expect(await db.column('note', 'mood::text')).toEqual(['b'])
  })
})
