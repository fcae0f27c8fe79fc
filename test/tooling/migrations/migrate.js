// Runs three migrations. With STALLS it never gets through the second.
import { Orm } from 'settle-orm'
import { Migration, Migrator } from 'settle-orm/migrations'

const { URL: clientUrl, MODE, STALLS } = process.env
const migrationsList = ['m1', 'm2', 'm3'].map(name => ({
  name,
  class: class extends Migration {
    async up() {
      if (STALLS && name === 'm2') await new Promise(() => process.send('stalled'))
      await this.execute('insert into applied values (?)', [name])
    }
  },
}))
const orm = await Orm.init({
  clientUrl,
  entities: [],
  extensions: [Migrator],
  migrations: { migrationsList, transactional: MODE === 'transactional' },
  logger: line => line.includes('Waiting') && process.send('waiting'),
})
process.send('ready')
await orm.migrator.up()
process.send('done')
