// MikroORM's classes for the built-in column types.
import { BuiltInType } from '../orm/types/built-in.js'

const named = (name: string): new (mode?: 'bigint' | 'number' | 'string') => BuiltInType =>
  class extends BuiltInType {
    readonly name = name
  }

/** The type `array`. */
export const ArrayType = named('array')
/** The type `bigint`. */
export const BigIntType = named('bigint')
/** The type `blob`. */
export const BlobType = named('blob')
/** The type `boolean`. */
export const BooleanType = named('boolean')
/** The type `character`. */
export const CharacterType = named('character')
/** The type `date`. */
export const DateType = named('date')
/** The type `datetime`. */
export const DateTimeType = named('datetime')
/** The type `decimal`. */
export const DecimalType = named('decimal')
/** The type `double`. */
export const DoubleType = named('double')
/** The type `float`. */
export const FloatType = named('float')
/** The type `integer`. */
export const IntegerType = named('integer')
/** The type `json`. */
export const JsonType = named('json')
/** The type `mediumint`. */
export const MediumIntType = named('mediumint')
/** The type `smallint`. */
export const SmallIntType = named('smallint')
/** The type `string`. */
export const StringType = named('string')
/** The type `text`. */
export const TextType = named('text')
/** The type `time`. */
export const TimeType = named('time')
/** The type `tinyint`. */
export const TinyIntType = named('tinyint')
/** The type `uint8array`. */
export const Uint8ArrayType = named('uint8array')
/** The type `uuid`. */
export const UuidType = named('uuid')

/** The same, by name. */
export const types = {
  array: ArrayType,
  bigint: BigIntType,
  blob: BlobType,
  boolean: BooleanType,
  character: CharacterType,
  date: DateType,
  datetime: DateTimeType,
  decimal: DecimalType,
  double: DoubleType,
  float: FloatType,
  integer: IntegerType,
  json: JsonType,
  mediumint: MediumIntType,
  smallint: SmallIntType,
  string: StringType,
  text: TextType,
  time: TimeType,
  tinyint: TinyIntType,
  uint8array: Uint8ArrayType,
  uuid: UuidType,
}

export { types as t }
