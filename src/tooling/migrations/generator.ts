import { subclassModule, type Language } from '../source.js'

/** The statements of a new migration. */
export interface MigrationDiff {
  readonly up: readonly string[]
  readonly down: readonly string[]
  /** The data that each direction would or might lose. */
  readonly losses: { readonly up: readonly string[]; readonly down: readonly string[] }
}

/** Writes the source of new migrations. Extend it, and name it as `generator`. */
export class MigrationGenerator {
  /** @internal */
  target: { language: Language; folder: string } = { language: 'ts', folder: '.' }

  generateMigrationFile(className: string, diff: MigrationDiff): string {
    const { language, folder } = this.target
    const method = (name: 'up' | 'down'): string => {
      const lines = [
        ...diff.losses[name].map(loss => `    // LOSES DATA: ${loss.replace(/[\r\n\u2028\u2029]/g, ' ')}\n`),
        ...diff[name].map(sql => this.createStatement(sql, 4)),
      ]
      const head = language === 'ts' ? `override async ${name}(): Promise<void>` : `async ${name}()`
      return `  ${head} {\n${lines.join('') || '    // this.addSql(`…`)\n'}  }\n`
    }
    const body = `${method('up')}\n${method('down')}`
    return subclassModule({ name: className, base: 'Migration', from: 'settle-orm/migrations', body }, language, folder)
  }

  /** One line of `up` or `down`. */
  createStatement(sql: string, padLeft: number): string {
    const text = sql
      .replace(/[`\\]|\$(?=\{)/g, '\\$&')
      .replaceAll('\r', '\\r')
      .replaceAll('\n', '\\n')
    return `${' '.repeat(padLeft)}this.addSql(\`${text}\`)\n`
  }
}
