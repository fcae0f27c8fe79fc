export { OutboxMessage } from './outbox/message.js'
export { publish, unpark } from './outbox/publish.js'
export { relay, type Relay, type RelayOptions } from './outbox/relay.js'
