import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Orm, PGliteDriver } from 'settle-orm'
import { expect, onTestFinished, test } from 'vitest'
import { User } from '../../support/entities.ts'

test('a folder keeps its data, and is open in one place at a time', async () => {
  const folder = join(mkdtempSync(join(tmpdir(), 'settle-')), 'my data')
  onTestFinished(() => rmSync(join(folder, '..'), { recursive: true }))
  const open = () => Orm.init({ entities: [User], clientUrl: `pglite://${folder}` })

  const first = await open()
  await first.schema.create()
  await first.em
    .fork()
    .persist(new User({ name: 'Ann' }))
    .flush()
  await expect(open()).rejects.toMatchObject({ code: 'FOLDER_IN_USE' })
  await first.close()

  writeFileSync(join(folder, 'settle.pid'), String(process.ppid))
  await expect(open()).rejects.toThrow(`open in process ${process.ppid}`)

  const { pid: dead } = spawnSync(process.execPath, ['-e', ''])
  writeFileSync(join(folder, 'settle.pid'), String(dead))
  const second = await Orm.init({ entities: [User], driver: PGliteDriver, dbName: folder })
  expect(await second.em.fork().findAll(User)).toMatchObject([{ name: 'Ann' }])
  await second.close()
})
