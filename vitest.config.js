import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { defineConfig } from 'vitest/config'

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))

/** Tests import the package by its public names, and get its source. */
const alias = Object.entries(exports)
  .filter(([, target]) => target.default)
  .map(([entry, target]) => ({
    find: new RegExp(`^settle-orm${entry.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.default.replace(/^\.\/dist(.*)js$/, './src$1ts'), import.meta.url)),
  }))

/** Vitest cannot compile standard decorators, so `*.standard.ts` and `*.legacy.ts` go through TypeScript. */
const decorators = {
  name: 'decorators',
  enforce: 'pre',
  transform(source, path) {
    const style = /\.(standard|legacy)(\.test)?\.ts$/.exec(path)?.[1]
    if (!style) return undefined
    const legacy = style === 'legacy'
    const compilerOptions = {
      target: 'es2022',
      module: 'esnext',
      sourceMap: true,
      experimentalDecorators: legacy,
      emitDecoratorMetadata: legacy,
    }
    const { outputText, sourceMapText } = ts.transpileModule(source, { compilerOptions, fileName: path })
    return { code: outputText, map: sourceMapText }
  },
}

export default defineConfig({
  plugins: [decorators],
  resolve: { alias },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    coverage: { include: ['src/**'], reporter: ['text-summary', 'html'] },
    passWithNoTests: true,
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
})
