import ts from 'typescript'

/** A program that sees the built package as its users do. `sources` maps paths to text that is not on disk. */
export function compile(sources, options = {}) {
  const settings = {
    strict: true,
    skipLibCheck: true,
    noEmit: true,
    types: ['node'],
    allowImportingTsExtensions: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    ...options,
  }
  const host = ts.createCompilerHost(settings)
  const { readFile } = host
  host.readFile = path => sources[path] ?? readFile(path)
  return ts.createProgram(Object.keys(sources), settings, host)
}

export function typeErrors(program) {
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const line = file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line]
    return `${file?.fileName}: ${line?.trim()}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`
  })
}
