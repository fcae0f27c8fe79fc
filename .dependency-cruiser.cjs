const layer = (name, allowed) => ({
  name: `${name}-imports`,
  comment: `src/${name} may import only from ${allowed.join(', ')}`,
  severity: 'error',
  from: { path: `^src/${name}/` },
  to: { path: '^src/', pathNot: `^src/(${[name, ...allowed].join('|')})` },
})

module.exports = {
  forbidden: [
    layer('orm', ['orm']),
    layer('decorators', ['orm']),
    layer('state', ['orm']),
    layer('tooling', ['orm']),
    ...['adapters', 'reactive', 'fp', 'testing'].map(name => layer(name, ['state', 'orm'])),
    layer('compat', ['index', 'decorators', 'state', 'orm', 'tooling']),
    {
      name: 'no-cycles',
      comment: 'Types may refer to each other. Modules that load each other may not.',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
    {
      name: 'ts-fp-di-in-one-file',
      severity: 'error',
      from: { pathNot: '^src/state/scope\\.ts$' },
      to: { path: 'node_modules/ts-fp-di/' },
    },
    {
      name: 'clients-in-drivers',
      severity: 'error',
      from: { pathNot: '^src/orm/drivers/' },
      to: { path: 'node_modules/(pg|knex|mysql2|better-sqlite3)/', dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'dialects-in-drivers',
      severity: 'error',
      from: { pathNot: '^src/(orm/drivers/|index\\.ts)' },
      to: { path: '^src/orm/drivers/[^/]+/' },
    },
    { name: 'resolvable', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
}
