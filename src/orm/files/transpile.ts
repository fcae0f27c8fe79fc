import type { Jiti, TransformOptions } from 'jiti'
import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import type TypeScript from 'typescript'
import { SettleError } from '../errors.js'
import { importPeer } from '../optional-peer.js'

let loader: Promise<Jiti> | undefined

export async function transpiledImport(path: string): Promise<Record<string, unknown>> {
  return (await (loader ??= makeLoader(path))).import(path)
}

async function makeLoader(first: string): Promise<Jiti> {
  const { createJiti } = await importPeer<typeof import('jiti')>('jiti', 'Loading TypeScript')
  const plain = createJiti(first, { fsCache: false })
  const transform = (options: TransformOptions): { code: string } => ({
    code: plain.transform({ ...options, ...withoutDecorators(options) }),
  })
  return createJiti(first, { fsCache: false, interopDefault: false, tsconfigPaths: true, transform })
}

/** What decorators mean depends on the project's tsconfig.json, so its own compiler turns them into plain code. */
function withoutDecorators({ source, filename, ts: isTyped }: TransformOptions): Partial<TransformOptions> {
  if (!isTyped || !filename || !/^\s*@\w/m.test(source)) return {}
  const ts = compilerFor(filename)
  const configFile = ts.findConfigFile(dirname(filename), ts.sys.fileExists)
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic() {} }
  const options = configFile ? ts.getParsedCommandLineOfConfigFile(configFile, {}, host)?.options : undefined
  const compilerOptions: TypeScript.CompilerOptions = {
    experimentalDecorators: options?.experimentalDecorators ?? source.includes('/legacy'),
    emitDecoratorMetadata: options?.emitDecoratorMetadata ?? (!options && source.includes('/legacy')),
    useDefineForClassFields:
      options?.useDefineForClassFields ?? (options?.target ?? ts.ScriptTarget.ESNext) >= ts.ScriptTarget.ES2022,
    strictNullChecks: options?.strictNullChecks ?? options?.strict,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
  }
  return { source: ts.transpileModule(source, { compilerOptions }).outputText, ts: false }
}

/** TypeScript 7 cannot be called as a library, and has the older one beside it under another name. */
function compilerFor(file: string): typeof TypeScript {
  for (const name of ['typescript', '@typescript/typescript6']) {
    try {
      const ts = createRequire(file)(name) as Partial<typeof TypeScript>
      if (ts.transpileModule) return ts as typeof TypeScript
    } catch {
      // It is not installed.
    }
  }
  throw new SettleError(
    'MISSING_PEER',
    `Loading the decorators of ${file} needs TypeScript 5 or 6, which can stand beside 7. Install it with: npm install -D @typescript/typescript6`,
  )
}
