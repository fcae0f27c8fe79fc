import { onTestFinished } from 'vitest'

/** Collects what an observable emits, for one test. */
export function observe(observable, pick = value => value) {
  const seen = []
  const subscription = observable.subscribe({ next: value => seen.push(pick(value)), error: error => seen.push(error) })
  onTestFinished(() => subscription.unsubscribe())
  return seen
}

/** Collects the messages of process warnings in place of printing them, for one test. */
export function warnings() {
  const [seen, listeners] = [[], process.listeners('warning')]
  process.removeAllListeners('warning').on('warning', warning => seen.push(warning.message))
  onTestFinished(() => {
    process.removeAllListeners('warning')
    for (const listener of listeners) process.on('warning', listener)
  })
  return seen
}
