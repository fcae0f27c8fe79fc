import { fork } from 'node:child_process'
import { once } from 'node:events'
import { onTestFinished } from 'vitest'

/** Runs a script in a process of its own, on the built package, for one test. It resolves at its first message. */
export async function startProcess(script, env) {
  const child = fork(script, { env, execArgv: [] })
  const [messages, exited] = [[], once(child, 'exit')]
  const kill = (signal = 'SIGKILL') => (child.kill(signal), exited)
  onTestFinished(() => kill())
  const first = await Promise.race([once(child, 'message'), exited.then(() => undefined)])
  if (!first) throw new Error(`${script} ended before it was ready`)
  child.on('message', message => messages.push(message))
  return { messages, kill, send: message => child.send(message) }
}
