import { mkdir, readFile, realpath, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ConnectionException } from '../exceptions.js'

const heldHere = new Set<string>()

/**
 * Claims a data folder, which two instances of PGlite would corrupt. A claim dies with its process.
 * @returns the function that gives it up
 */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  await mkdir(folder, { recursive: true })
  const file = join(await realpath(folder), 'settle.pid')
  if (heldHere.has(file)) throw inUse(folder, process.pid, file)
  heldHere.add(file)
  try {
    await claim(folder, file)
  } catch (error) {
    heldHere.delete(file)
    throw error
  }
  return async () => {
    await rm(file, { force: true })
    heldHere.delete(file)
  }
}

async function claim(folder: string, file: string): Promise<void> {
  try {
    await writeFile(file, String(process.pid), { flag: 'wx' })
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
    const holder = Number(await readFile(file, 'utf8'))
    // Our own id can be a leftover: in a container, every start gets the same one.
    if (holder !== process.pid && isRunning(holder)) throw inUse(folder, holder, file)
    await rm(file, { force: true })
    await claim(folder, file)
  }
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}

function inUse(folder: string, pid: number, file: string): ConnectionException {
  return new ConnectionException({
    code: 'FOLDER_IN_USE',
    message: `The PGlite folder ${folder} is open in process ${pid}. Close it there; if that is another program, delete ${file}.`,
  })
}
