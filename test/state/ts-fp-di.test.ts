import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { expect, test, vi } from 'vitest'
import { onPostgres } from '../support/database.ts'

const require = createRequire(import.meta.url)

/** Loads Settle over the real ts-fp-di, with the keys of its store renamed. */
async function settleOver(rename) {
  const source = readFileSync(require.resolve('ts-fp-di'), 'utf8')
    .replace(/(?<=store|getStore\(\)|ctx|Error\(\))\.(deps|once|state|derived)\b/g, (_, key) => `['${rename(key)}']`)
    .replace(/\b(deps|once|state|derived): new Map/g, (_, key) => `'${rename(key)}': new Map`)
  const di = {}
  new Function('exports', 'require', source)(di, require)
  vi.resetModules()
  vi.doMock('ts-fp-di', () => di)
  return { di, ...(await import('settle-orm')) }
}

onPostgres({ entities: [] }, db => {
  async function saveOne({ di, defineEntity, lifecycle, Orm, p }) {
    const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary() } }).class
    const orm = await Orm.init({ ...db.options, entities: [Note] })
    await orm.schema.refresh()
    return lifecycle(orm, () => di.div()(new Note())).finally(() => orm.close())
  }

  test('accepts the store of ts-fp-di with @@ before its keys', async () => {
    const settle = await settleOver(key => `@@${key}`)
    expect(Object.keys(settle.di.diContext())).toContain('@@state')
    expect((await saveOne(settle)).id).toBe(1)
  })

  test('refuses any other store loudly', async () => {
    const settle = await settleOver(key => (key === 'state' ? 'atoms' : key))
    await expect(saveOne(settle)).rejects.toMatchObject({ code: 'UNSUPPORTED_TS_FP_DI' })
  })
})
