import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'amqplib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Payment } from '../../examples/rabbitmq/payments.ts'
import { onPostgres } from '../support/database.ts'
import { signal } from '../support/timing.ts'

const { AMQP_URL } = process.env
const POLL = { timeout: 30_000, interval: 10 }

describe.skipIf(!AMQP_URL)('RabbitMQ', () =>
  onPostgres({ entities: [Payment] }, db => {
    async function openQueue() {
      const QUEUE = `settle_test_${randomUUID()}`
      const connection = await connect(AMQP_URL)
      const channel = await connection.createConfirmChannel()
      onTestFinished(async () => {
        for (const name of [QUEUE, `${QUEUE}.failed`]) await channel.deleteQueue(name)
        await connection.close()
      })
      return {
        waiting: async (suffix = '') => (await channel.checkQueue(QUEUE + suffix)).messageCount,
        send(payments) {
          for (const payment of payments) channel.sendToQueue(QUEUE, Buffer.from(JSON.stringify(payment)))
          return channel.waitForConfirms()
        },
        async startConsumer() {
          const env = { AMQP_URL, QUEUE, DATABASE_URL: db.options.clientUrl, NODE_NO_WARNINGS: '1' }
          const child = spawn(process.execPath, ['--import=tsx', 'examples/rabbitmq/consumer.ts'], {
            env,
            stdio: ['ignore', 'pipe', 'inherit'],
          })
          const exited = once(child, 'exit')
          const kill = signal => (child.kill(signal), exited)
          onTestFinished(() => kill('SIGKILL'))
          await once(child.stdout, 'data')
          return kill
        },
      }
    }
    const booked = () => db.orm.em.count(Payment)

    test('a consumer that is killed in the middle of messages loses none, and books none twice', async () => {
      const queue = await openQueue()
      let kill = await queue.startConsumer()
      await db.query("insert into wallet select 'w' || n, 0 from generate_series(0, 9) n")

      // The first dies for certain with its transactions open: they wait for this lock.
      const [locked, killed] = [signal(), signal()]
      const lock = db.orm.em.transactional(
        async em => (await em.execute('lock payment in exclusive mode'), locked.fire(), killed),
      )
      await locked
      await queue.send(Array.from({ length: 300 }, (_, n) => ({ id: `p${n}`, owner: `w${n % 10}`, cents: n })))
      await expect
        .poll(
          () =>
            db.query("select 1 from pg_stat_activity where wait_event = 'relation' and datname = current_database()"),
          POLL,
        )
        .not.toEqual([])
      killed.fire(await kill('SIGKILL'))
      await lock

      for (const enough of [50, 150]) {
        kill = await queue.startConsumer()
        await expect.poll(booked, POLL).toBeGreaterThan(enough)
        await kill('SIGKILL')
      }
      kill = await queue.startConsumer()
      await expect.poll(booked, POLL).toBe(300)
      expect(await kill('SIGTERM')).toEqual([0, null])
      expect([await db.lines('select sum(cents) from wallet'), await queue.waiting('.failed')]).toEqual([['44850'], 0])
    })

    test('a message that can never be saved is set aside whole', async () => {
      const queue = await openQueue()
      await queue.startConsumer()
      await queue.send([
        { id: 'bad', owner: 'a', cents: 'many' },
        { id: 'good', owner: 'b', cents: 5 },
      ])
      await expect.poll(() => queue.waiting('.failed'), POLL).toBe(1)
      await expect.poll(() => db.lines('select owner, cents from wallet'), POLL).toEqual(['b 5'])
    })
  }),
)
