// A list of notes: npx tsx examples/express/app.ts
import type { AddressInfo } from 'node:net'
import express, { type ErrorRequestHandler } from 'express'
import { defineEntity, em, fromInput, Orm, p, UniqueConstraintViolationException, ValidationError } from 'settle-orm'
import { settle } from 'settle-orm/express'
import { div } from 'ts-fp-di'

const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary(), text: p.string().unique() } }).class
const $note = div<InstanceType<typeof Note>>()

const orm = await Orm.init({ entities: [Note], clientUrl: 'pglite://memory' })
await orm.schema.create()

const app = express()
app.use(express.json())
app.use(settle(orm))

app.post('/notes', (req, res) => {
  res.status(201).json($note(new Note(fromInput(Note, req.body, ['text'])))) // sent after the commit, with its id
})

app.get('/notes', async (_req, res) => {
  res.json(await em().findAll(Note))
})

// It gets the errors of the commit too, though `res.json` was called by then.
const answerErrors: ErrorRequestHandler = (error, _req, res, next) => {
  if (error instanceof UniqueConstraintViolationException) res.status(409).json({ error: 'That note exists.' })
  else if (error instanceof ValidationError) res.status(422).json({ error: error.message })
  else next(error)
}
app.use(answerErrors)

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', error => {
  if (error) throw error
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/notes`)
})
