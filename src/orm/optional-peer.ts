import { createRequire } from 'node:module'
import { SettleError } from './errors.js'

/** Loads an optional peer dependency, or says how to install it. */
export async function importPeer<Module>(name: string, purpose: string): Promise<Module> {
  try {
    // The name is a variable, and the comments are there, so that a bundler does not insist on finding it.
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as Module
  } catch (cause) {
    throw missingPeer(name, purpose, cause)
  }
}

/** For an entry that needs its peer at once. A static import would fail before it could say how to install that. */
export function requirePeer<Module>(name: string, purpose: string): Module {
  try {
    return createRequire(import.meta.url)(name) as Module
  } catch (cause) {
    throw missingPeer(name, purpose, cause)
  }
}

function missingPeer(name: string, purpose: string, cause: unknown): unknown {
  const { code, message } = cause as NodeJS.ErrnoException
  if (!code?.endsWith('MODULE_NOT_FOUND') || !message.includes(`'${name}'`)) return cause
  return new SettleError('MISSING_PEER', `${purpose} needs the package ${name}. Install it with: npm install ${name}`, {
    cause,
  })
}
