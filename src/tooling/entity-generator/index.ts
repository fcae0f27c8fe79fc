export { EntityGenerator, type GenerateOptions } from './generator.js'
