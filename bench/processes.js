import { fork } from 'node:child_process'
import { once } from 'node:events'

/** Runs a script of this folder in a process of its own, so that it pays for nobody else's garbage or async hooks. */
export async function startProcess(script, args, execArgv = []) {
  const child = fork(new URL(script, import.meta.url), args, { execArgv })
  const reply = () =>
    new Promise((resolve, reject) => {
      const onExit = () => reject(new Error(`${script} ${args[0]} failed`))
      child.once('exit', onExit).once('message', message => (child.off('exit', onExit), resolve(message)))
    })
  return {
    greeting: await reply(),
    ask: message => (child.send(message), reply()),
    stop: async () => child.connected && once(child, 'exit', void child.disconnect()),
  }
}
