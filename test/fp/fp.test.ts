import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as O from 'fp-ts/lib/Option.js'
import * as TE from 'fp-ts/lib/TaskEither.js'
import { AfterCommitError, NotFoundError, onPersist, onRollback, UniqueConstraintViolationException } from 'settle-orm'
import {
  count,
  find,
  findAll,
  findAndCount,
  findOne,
  findOneOrFail,
  lifecycleTE,
  UnexpectedError,
  withEm,
} from 'settle-orm/fp'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, entities, User } from '../support/entities.ts'

const keep = data => TE.fromIO(() => div()(new User(data)))
const seed = `insert into "user" (name, email, role) values ('Ann', 'a', 'user'); insert into account (balance) values (0)`

onEachDatabase({ entities, seed }, db => {
  const names = () => db.column('user', 'name')
  const run = (program, options) => lifecycleTE(db.orm, program, options)()

  test('a Right is committed, each time that the task is run and not before', async () => {
    const task = lifecycleTE(db.orm, keep({ name: 'Bo' }))
    expect(await names()).toEqual(['Ann'])
    expect([(await task()).right.id, (await task()).right.id]).toEqual([2, 3])
  })

  test.each([['sold out'], [undefined], [new RangeError('no')]])(
    'the Left %s writes nothing, and is returned',
    async reason => {
      const seen = []
      const program = pipe(
        withEm(em => (onRollback(() => seen.push('rolled back')), em.insert(User, { name: 'flushed' }))),
        TE.flatMap(() => keep({ name: 'kept' })),
        TE.flatMap(() => TE.left(reason)),
      )
      expect([await run(program), seen, await names()]).toEqual([E.left(reason), ['rolled back'], ['Ann']])
    },
  )

  test('every failure is a typed Left', async () => {
    const lefts = []
    for (const program of [
      keep({ name: 'Bo', email: 'a' }),
      findOneOrFail(User, 9),
      TE.fromIO(() => JSON.parse('{')),
      TE.fromIO(() => onPersist(() => JSON.parse('{'))),
    ])
      lefts.push((await run(program)).left)
    expect(lefts.map(left => left.constructor)).toEqual([
      UniqueConstraintViolationException,
      NotFoundError,
      UnexpectedError,
      AfterCommitError,
    ])
    expect([lefts[2].cause.name, (await count(User)()).left.code]).toEqual(['SyntaxError', 'NO_CONTEXT'])
  })

  test('finders give Options and tasks, and what they find is saved', async () => {
    const all = TE.sequenceSeqArray([
      findOne(User, 1),
      findOne(User, 9),
      find(User, { name: 'Ann' }),
      findAll(User),
      findAndCount(User, {}),
      count(User),
    ])
    const rename = TE.tapIO(
      ([found]) =>
        () =>
          void (found.value.name = 'Anna'),
    )
    const ann = expect.objectContaining({ id: 1 })
    expect(await run(rename(all))).toEqual(E.right([O.some(ann), O.none, [ann], [ann], [[ann], 1], 1]))
    expect(await names()).toEqual(['Anna'])
  })

  test('a Left with a lost race is retried', async () => {
    const add = pipe(
      findOneOrFail(Account, 1),
      TE.flatMap(account => withEm(em => (account.balance++, em.flush()))),
    )
    const results = await Promise.all([1, 2, 3].map(() => run(add, { retry: 10 })))
    expect([results.every(E.isRight), await db.column('account', 'balance')]).toEqual([true, [3]])
  })

  test('the Left of an inner program fails the outer one, even if that recovers', async () => {
    const inner = lifecycleTE(
      db.orm,
      pipe(
        keep({ name: 'half' }),
        TE.flatMap(() => TE.left('no')),
      ),
    )
    const { left } = await run(pipe(inner, TE.orElse(TE.right)))
    expect([left.code, left.cause, await names()]).toEqual(['LEFT', 'no', ['Ann']])
  })
})
