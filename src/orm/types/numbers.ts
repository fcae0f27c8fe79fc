import { expected, InvalidValue, type Cell, type Storage, type ValueType } from './value-type.js'

/** How a big integer or a decimal appears on the entity. */
export type NumberMode = 'bigint' | 'number' | 'string'

export const WHOLE_NUMBER = /^-?\d{1,30}$/
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i

export function booleanType(storage: Storage): ValueType {
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'boolean') throw expected('a boolean', value)
      return value
    },
  }
}

export function integerType(storage: Storage): ValueType {
  const limit = storage.kind === 'smallint' ? 2 ** 15 : 2 ** 31
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'number') throw expected('an integer', value)
      if (!Number.isSafeInteger(value)) throw new InvalidValue(`expected an integer, got ${value}`)
      return value + 0 // turns -0 into 0
    },
    checkFit(cell: Cell) {
      if ((cell as number) >= -limit && (cell as number) < limit) return
      throw new InvalidValue(`the column holds integers from ${-limit} to ${limit - 1}`)
    },
  }
}

export function floatType(storage: Storage): ValueType {
  return {
    storage,
    encode(value: unknown) {
      if (typeof value !== 'number' || Number.isNaN(value)) throw expected('a number', value)
      return value + 0
    },
    checkFit(cell: Cell) {
      if (storage.kind === 'double' || cell === 0 || !Number.isFinite(cell)) return
      const single = Math.fround(cell as number)
      if (single === 0 || !Number.isFinite(single)) throw new InvalidValue('it is out of range for a 4-byte float')
    },
  }
}

export function bigintType(storage: Storage, mode: NumberMode): ValueType {
  const decode = { bigint: (cell: Cell) => BigInt(cell as string), number: safeNumber, string: String }[mode]
  const isWhole = (value: unknown): value is bigint | number | string =>
    typeof value === 'bigint' || Number.isSafeInteger(value) || (typeof value === 'string' && WHOLE_NUMBER.test(value))
  return {
    storage,
    decode,
    decodeMayFail: mode === 'number',
    encode(value: unknown) {
      if (!isWhole(value)) throw expected('a bigint, a safe integer or a string of digits', value)
      return BigInt(value).toString()
    },
    matches: (value, cell) => isWhole(value) && String(value) === cell,
    checkFit(cell: Cell) {
      if ((cell as string).length < 16) return
      const value = BigInt(cell as string)
      if (BigInt.asIntN(64, value) !== value) throw new InvalidValue('it does not fit in 64 bits')
      decode(cell)
    },
    fromJson: input => (isWhole(input) ? decode(BigInt(input).toString()) : input),
    toJson: value => (typeof value === 'bigint' ? value.toString() : value),
  }
}

function safeNumber(cell: Cell): number {
  const value = Number(cell)
  if (Number.isSafeInteger(value)) return value
  throw new InvalidValue(
    `${cell as string} is too large for a JavaScript number; map the column as a bigint or a string`,
  )
}

export function decimalType(storage: Storage, mode: NumberMode): ValueType {
  const { precision, scale = 0 } = storage
  const encode = (value: unknown): string => decimalDigits(value, precision === undefined ? undefined : scale)
  const decode = mode === 'number' ? Number : String
  return {
    storage,
    encode,
    decode,
    matches: (value, cell) => Object.is(value, decode(cell)),
    checkFit(cell: Cell) {
      if (precision === undefined) return
      const [whole = '', fraction = ''] = (cell as string).replace(/^-?0?/, '').split('.')
      if (fraction.length > scale) throw new InvalidValue(`the column keeps ${scale} decimal places; round it first`)
      if (whole.length > precision - scale) {
        throw new InvalidValue(`the column holds ${precision - scale} digits before the decimal point`)
      }
    },
    fromJson: input => (Number.isFinite(input) && mode === 'string' ? encode(input) : input),
  }
}

/** Spells a decimal as the database does: no exponent, no spare zeros, and at least `scale` places. */
function decimalDigits(value: unknown, scale: number | undefined): string {
  if (typeof value !== 'string' && !Number.isFinite(value)) throw expected('a decimal as a string or a number', value)
  const parts = DECIMAL.exec(typeof value === 'number' ? withoutBinaryNoise(value, scale) : (value as string))
  if (!parts) throw new InvalidValue('the string is not a decimal number')
  const [, sign, before = '', after = '', exponent = '0'] = parts
  const point = before.length + Number(exponent)
  const digits = '0'.repeat(Math.max(0, -point)) + (before + after).padEnd(point, '0')
  const start = Math.max(0, point)
  let end = digits.length
  while (scale !== undefined && end > start && digits[end - 1] === '0') end--
  const whole = digits.slice(0, start).replace(/^0+/, '') || '0'
  const fraction = digits.slice(start, end).padEnd(scale ?? 0, '0')
  return (sign === '-' && /[1-9]/.test(digits) ? '-' : '') + whole + (fraction && `.${fraction}`)
}

/** 0.1 + 0.2 is meant as 0.3: what differs only past 15 digits is the float's doing, and no loss. */
function withoutBinaryNoise(value: number, scale: number | undefined): string {
  if (scale === undefined) return String(value)
  const rounded = Number(value.toFixed(Math.min(scale, 100)))
  return String(rounded.toPrecision(15) === value.toPrecision(15) ? rounded : value)
}
