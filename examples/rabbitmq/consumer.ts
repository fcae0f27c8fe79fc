// Books the payments in a queue: AMQP_URL=amqp://… DATABASE_URL=postgres://… npx tsx examples/rabbitmq/consumer.ts
import { connect, type ConsumeMessage } from 'amqplib'
import { Orm, TableExistsException } from 'settle-orm'
import { consumer } from 'settle-orm/queue'
import { Payment, receivePayment } from './payments.ts'

const { AMQP_URL, DATABASE_URL, QUEUE = 'payments' } = process.env
if (!AMQP_URL) throw new Error('Set AMQP_URL to the address of a RabbitMQ.')

const orm = await Orm.init({ entities: [Payment], clientUrl: DATABASE_URL })
await orm.schema.create().catch((error: unknown) => {
  if (!(error instanceof TableExistsException)) throw error
})

const connection = await connect(AMQP_URL)
const channel = await connection.createChannel()
// RabbitMQ moves a message that keeps coming back to the second queue, so that it is neither lost nor in the way.
await channel.assertQueue(`${QUEUE}.failed`)
await channel.assertQueue(QUEUE, {
  deadLetterExchange: '',
  deadLetterRoutingKey: `${QUEUE}.failed`,
  arguments: { 'x-queue-type': 'quorum', 'x-delivery-limit': 20 },
})
await channel.prefetch(5)

const take = consumer(orm, (message: ConsumeMessage) => receivePayment(JSON.parse(message.content.toString())), {
  ack: message => channel.ack(message),
  nack: message => channel.nack(message),
  retry: 10,
})
const { consumerTag } = await channel.consume(QUEUE, take)
console.log(`Waiting for { id, owner, cents } in "${QUEUE}".`)

async function stop(): Promise<void> {
  await channel.cancel(consumerTag)
  await take.idle()
  await channel.close()
  await Promise.all([connection.close(), orm.close()])
}
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void stop())
