export { setTimeout as sleep } from 'node:timers/promises'

/** A Promise that the test resolves, to put the steps of concurrent work in a chosen order. */
export function signal() {
  let fire
  const fired = new Promise(resolve => (fire = resolve))
  return Object.assign(fired, { fire })
}

/** Holds each caller until `count` of them have arrived. */
export function barrier(count) {
  const full = signal()
  return () => {
    if (--count <= 0) full.fire()
    return full
  }
}

/** The error that a Promise rejects with. */
export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    error => error,
  )
}
