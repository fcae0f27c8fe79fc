import { hintsOf } from './check-options.js'
import type { EntityDefinition, PropertyDefinition, PropertyOptions } from './definition.js'
import { describeCommon, describePrimaryKey, fail, targetOf, type Common } from './describe-relation.js'
import { EntitySchema } from './entity-schema.js'
import type { ToMany } from './model.js'
import { Outline, type Workshop } from './outline.js'

/** The owning side of a many-to-many. Its pivot is an entity too, given or made here. */
export function describePairs(
  name: string,
  definition: PropertyDefinition,
  outline: Outline,
  workshop: Workshop,
): ToMany {
  const { options } = definition
  const shared = describeCommon(name, definition, outline, workshop)
  const given = options.pivotEntity && workshop.catalog.resolve(options.pivotEntity)
  if (
    given &&
    (options.pivotTable ??
      options.joinColumn ??
      options.joinColumns ??
      options.inverseJoinColumn ??
      options.inverseJoinColumns)
  ) {
    fail('its "pivotEntity" names the table and the columns')
  }
  const pivot = Outline.of(given || pivotDefinition(shared, definition, outline, workshop), workshop)
  describePrimaryKey(pivot, workshop)
  const { links } = pivot
  const mappedBy = links.find(link => link.target.table === outline.table)
  const onward = links.find(link => link !== mappedBy && link.target.table === shared.target.table)
  if (!mappedBy || !onward) fail(`${pivot.meta.name} needs a many-to-one to each side`)
  if (workshop.catalog.lineage(pivot.definition).some(each => each.options.softDelete))
    fail('a pivot entity cannot be soft-deletable')
  return { kind: 'toMany', ...shared, mappedBy, onward, orderBy: options.orderBy, where: options.where }
}

function pivotDefinition(
  relation: Common,
  definition: PropertyDefinition,
  outline: Outline,
  workshop: Workshop,
): EntityDefinition {
  const { naming } = workshop
  const { options } = definition
  const { deleteRule, updateRule, deferMode, createForeignKeyConstraint } = options
  const side = (
    { meta, definition }: Outline,
    number: number,
    given: string | readonly string[] | undefined,
  ): PropertyOptions => {
    const [stem, ...formerStems] = [meta.name, ...meta.table.formerNames.map(({ name }) => name)].map(
      name => naming.classToTableName(name) + (relation.source === relation.target ? `_${number}` : ''),
    ) as [string, ...string[]]
    const isComposite = meta.primaryKey.length > 1
    const joinColumns = given
      ? [given].flat()
      : meta.primaryKey.map(part => naming.joinKeyColumnName(stem, part.name, isComposite))
    return {
      kind: 'm:1',
      entity: () => definition,
      primary: true,
      joinColumns,
      renamedFrom: [stem, ...formerStems],
      deleteRule,
      updateRule,
      deferMode,
      createForeignKeyConstraint,
    }
  }
  const [tableName, schema = outline.table.schema] = (
    options.pivotTable ?? naming.joinTableName(outline.table.name, relation.name)
  )
    .split('.', 2)
    .reverse()
  const properties = {
    owner: side(outline, 1, options.joinColumns ?? options.joinColumn),
    item: side(targetOf(definition, workshop), 2, options.inverseJoinColumns ?? options.inverseJoinColumn),
  }
  const hints = hintsOf(options)
  const formerTables = [outline.table, ...outline.table.formerNames].flatMap(({ name, schema }) =>
    [relation.name, ...hints].map(
      each => (schema && schema !== '*' ? `${schema}.` : '') + naming.joinTableName(name, each),
    ),
  )
  // These are worked out, and so are no reason to take the table of an entity.
  const isTaken = (former: string): boolean =>
    [...workshop.outlines.values()].some(({ table }) =>
      [table, ...table.formerNames].some(({ name }) => name === naming.classToTableName(former) || name === former),
    )
  const renamedFrom = [...formerTables, ...hints].filter(former => !isTaken(former.split('.').at(-1)!))
  return new EntitySchema<object>({ name: relation.label, tableName, schema, renamedFrom, properties }).definition
}
