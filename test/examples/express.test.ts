import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'

test('the Express example saves a note, and refuses its twin and bad input', async () => {
  const child = spawn(process.execPath, ['--import=tsx', 'examples/express/app.ts'], {
    env: { PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => void child.kill())
  const url = String(await once(child.stdout, 'data')).trim()
  const statuses = []
  for (const text of ['tea', 'tea', 5]) {
    const response = await fetch(url, {
      method: 'POST',
      body: JSON.stringify({ text }),
      headers: { 'content-type': 'application/json' },
    })
    statuses.push(response.status)
  }
  expect([statuses, await (await fetch(url)).json()]).toEqual([[201, 409, 422], [{ id: 1, text: 'tea' }]])
})
