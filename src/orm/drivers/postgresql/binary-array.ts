// For a long list, PostgreSQL's binary form is quicker both to write and to read than its text.

import type { Cell } from '../../types/value-type.js'

interface Element {
  readonly oid: number
  /** Absent for text. */
  readonly width?: number
  /** It is given only cells that `fit`. */
  write(view: DataView, at: number, cell: never): void
  fits(cell: Cell): boolean
}

const YEAR_2000 = 946_684_800_000
/** Within this many milliseconds of that, a double holds the microseconds exactly. */
const EXACT_SPAN = 2 ** 53 / 1000

function writeLong(view: DataView, at: number, value: number): void {
  view.setInt32(at, Math.floor(value / 2 ** 32))
  view.setUint32(at + 4, value)
}

const text = (oid: number): Element => ({ oid, write() {}, fits: cell => typeof cell === 'string' })

/** By the name of the type that the list is cast to. */
const ELEMENTS = new Map<string, Element>([
  [
    'boolean',
    {
      oid: 16,
      width: 1,
      write: (view, at, cell) => view.setUint8(at, Number(cell)),
      fits: cell => typeof cell === 'boolean',
    },
  ],
  ['bigint', { oid: 20, width: 8, write: writeLong, fits: Number.isSafeInteger }],
  [
    'timestamptz',
    {
      oid: 1184,
      width: 8,
      write: (view, at, cell) => writeLong(view, at, (cell - YEAR_2000) * 1000),
      fits: cell => Number.isInteger(cell) && Math.abs((cell as number) - YEAR_2000) < EXACT_SPAN,
    },
  ],
  ['text', text(25)],
  ['varchar', text(1043)],
])

/** @returns nothing where the type, or one of the cells, must go as text */
export function binaryArray(type: string, cells: readonly (Cell | undefined)[]): Buffer | undefined {
  const element = ELEMENTS.get(type)
  if (!element) return undefined
  const { oid, width } = element
  let size = 20 + cells.length * 4
  for (const cell of cells) {
    if (cell === undefined || cell === null) continue
    if (!element.fits(cell)) return undefined
    size += width ?? (cell as string).length * 3
  }

  const bytes = Buffer.allocUnsafe(size)
  const view = new DataView(bytes.buffer, bytes.byteOffset, size)
  // One dimension, which may hold NULLs, and starts at 1.
  for (const [at, value] of [1, 1, oid, cells.length, 1].entries()) view.setInt32(at * 4, value)
  let at = 20
  for (const cell of cells) {
    const isNull = cell === undefined || cell === null
    if (!isNull && width) element.write(view, at + 4, cell as never)
    const length = isNull ? 0 : (width ?? bytes.write(cell as string, at + 4))
    view.setInt32(at, isNull ? -1 : length)
    at += 4 + length
  }
  return bytes.subarray(0, at)
}
