import { existsSync, readFileSync } from 'node:fs'
import { parse } from 'dotenv'
import { UsageError } from './terminal.js'

/** Adds the variables of a `.env` file to those that are not set, and returns all that it has. */
export function loadEnv(path: string): Record<string, string> {
  const values = existsSync(path) ? parse(decode(readFileSync(path), path)) : {}
  for (const [name, value] of Object.entries(values)) process.env[name] ??= value
  return values
}

/** Windows tools write UTF-16, with or without a byte-order mark. Its ASCII shows by the zeros. */
function decode(bytes: Buffer, path: string): string {
  const isBigEndian = bytes[0] === 0 || (bytes[0] === 0xfe && bytes[1] === 0xff)
  const isLittleEndian = bytes[1] === 0 || (bytes[0] === 0xff && bytes[1] === 0xfe)
  const encoding = isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8'
  const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/)
  const unreadable = lines.findIndex(line => /[\0\ufffd]/.test(line) && !/^\s*#/.test(line))
  if (unreadable >= 0)
    throw new UsageError(`Line ${unreadable + 1} of ${path} is neither UTF-8 nor UTF-16. Save the file as UTF-8.`)
  // Joining two files leaves a mark in the middle.
  return lines.map(line => line.replace(/^\ufeff/, '')).join('\n')
}
