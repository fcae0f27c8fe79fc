import { SettleError } from './errors.js'

/** Loads an optional peer dependency, or says how to install it. */
export async function importPeer<Module>(name: string, purpose: string): Promise<Module> {
  try {
    // The name is a variable, and the comments are there, so that a bundler does not insist on finding it.
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as Module
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException
    if (code !== 'ERR_MODULE_NOT_FOUND' || !message.includes(`'${name}'`)) throw cause
    throw new SettleError(
      'MISSING_PEER',
      `${purpose} needs the package ${name}. Install it with: npm install ${name}`,
      { cause },
    )
  }
}
