#!/usr/bin/env node
import { main } from './main.js'

const code = await main(process.argv.slice(2))
// The user's files may have left something running.
process.stdout.write('', () => process.exit(code))
