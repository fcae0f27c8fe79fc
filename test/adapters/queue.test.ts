import { AfterCommitError, discard, em, onPersist } from 'settle-orm'
import { consumer } from 'settle-orm/queue'
import { div } from 'ts-fp-di'
import { expect, test } from 'vitest'
import { onEachDatabase } from '../support/database.ts'
import { Account, entities, User } from '../support/entities.ts'
import { sleep } from '../support/timing.ts'

const save = name => div()(new User({ name, email: 'same' }))

onEachDatabase({ entities }, db => {
  const names = () => db.column('user', 'name')

  function broker(handler, options) {
    const [answers, errors] = [[], []]
    const take = consumer(db.orm, handler, {
      ack: async message => answers.push(`ack ${message} with ${(await names()).length} stored`),
      nack: (message, error) => answers.push(`nack ${message} ${error?.name}`),
      onError: error => errors.push(error),
      ...options,
    })
    return { take, answers, errors }
  }

  test('a message is acknowledged after its commit, and given back when that fails', async () => {
    const { take, answers, errors } = broker(save)
    await take('a')
    await take('b')
    expect(answers).toEqual(['ack a with 1 stored', 'nack b UniqueConstraintViolationException'])
    expect([await names(), errors.length]).toEqual([['a'], 1])
  })

  test('a handler that throws or discards gives its message back', async () => {
    const { take, answers } = broker(message => (save(message), message === 'a' ? JSON.parse('{') : discard()))
    await take('a')
    await take('b')
    expect([answers, await names()]).toEqual([['nack a SyntaxError', 'nack b undefined'], []])
  })

  test('a failure after the commit is reported, and the message is not given back', async () => {
    const hooked = broker(message => (save(message), onPersist(() => JSON.parse('{'))))
    await hooked.take('a')
    expect([hooked.answers, hooked.errors]).toEqual([['ack a with 1 stored'], [expect.any(AfterCommitError)]])

    const closed = broker(() => {}, { ack: () => Promise.reject(new RangeError('closed')) })
    await closed.take('b')
    expect([closed.answers, closed.errors]).toEqual([[], [new RangeError('closed')]])
  })

  test('a message is no part of a lifecycle around the consumer', async () => {
    const { take } = broker(save)
    await db.run(async () => (discard(), take('a')))
    expect(await names()).toEqual(['a'])
  })

  test('racing messages are retried, and idle() waits for them', async () => {
    await db.save(() => new Account({ balance: 0 }))
    const add = async amount => {
      const account = await em().findOneOrFail(Account, 1)
      await sleep(5)
      account.balance += amount
    }
    const { take, errors } = broker(add, { retry: 20 })
    for (const message of [1, 2, null, 4]) void take(message)
    await take.idle()
    expect([await db.column('account', 'balance'), errors]).toEqual([[7], []])
  })

  test('a missing ack or nack is refused by name', () => {
    expect(() => consumer(db.orm, save, { ack() {} })).toThrow('"nack"')
    expect(() => consumer(db.orm, save)).toThrow('"ack"')
  })

  test('a Left, or a task that was never run, is no success', async () => {
    const { take, answers } = broker(
      message => (save(message), message === 'a' ? { _tag: 'Left', left: 'no' } : () => {}),
    )
    await take('a')
    await take('b')
    expect([answers, await names()]).toEqual([['nack a SettleError', 'nack b ValidationError'], []])
  })
})
