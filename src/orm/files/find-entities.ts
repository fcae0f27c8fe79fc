import { MetadataError } from '../errors.js'
import { ownDefinition } from '../metadata/definition.js'
import { EntitySchema } from '../metadata/entity-schema.js'
import { findFiles } from './find-files.js'
import { exportsOf, loadModule } from './load-module.js'

/** Replaces each path or glob among `entities` by the entities that its files export. */
export async function findEntities(listed: readonly unknown[], folder: string): Promise<unknown[]> {
  const paths = listed.filter(entry => typeof entry === 'string')
  const excluded = paths.filter(path => path.startsWith('!')).map(path => path.slice(1))
  const entities = listed.filter(entry => typeof entry !== 'string')
  for (const path of paths.filter(each => !each.startsWith('!'))) {
    const before = entities.length
    for (const file of await findFiles(path, folder, excluded))
      entities.push(...exportsOf(await loadModule(file)).filter(isEntity))
    if (entities.length === before)
      throw new MetadataError(`No file that matches "${path}" in ${folder} exports an entity.`)
  }
  return entities
}

function isEntity(value: unknown): boolean {
  return value instanceof EntitySchema || (typeof value === 'function' && ownDefinition(value)?.declared === true)
}
