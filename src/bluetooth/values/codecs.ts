import type { DateTime } from "./date-time.js";
import { fieldCodec, record, scaled, type FieldCodec } from "./field-codec.js";
import { presentationFormatCodec } from "./presentation-format.js";

type NumericType = `${"uint" | "int"}${8 | 16 | 24 | 32 | 48}` | "float32" | "float64" | "sfloat" | "float";

function numeric(type: NumericType): FieldCodec<number> {
  return fieldCodec(
    (reader, field) => reader[type](field),
    (writer, value, field) => writer[type](value, field),
  );
}

function wide(type: "uint64" | "int64"): FieldCodec<bigint> {
  return fieldCodec(
    (reader, field) => reader[type](field),
    (writer, value, field) => writer[type](value, field),
  );
}

/** Ready-made codecs. Numbers are little-endian, and a value that is too short or too long is `MALFORMED_DATA`. */
export const codecs = {
  /** An unsigned 8-bit integer. */
  uint8: numeric("uint8"),
  /** An unsigned 16-bit integer. */
  uint16: numeric("uint16"),
  /** An unsigned 24-bit integer. */
  uint24: numeric("uint24"),
  /** An unsigned 32-bit integer. */
  uint32: numeric("uint32"),
  /** An unsigned 48-bit integer. */
  uint48: numeric("uint48"),
  /** A signed 8-bit integer. */
  int8: numeric("int8"),
  /** A signed 16-bit integer. */
  int16: numeric("int16"),
  /** A signed 24-bit integer. */
  int24: numeric("int24"),
  /** A signed 32-bit integer. */
  int32: numeric("int32"),
  /** A signed 48-bit integer. */
  int48: numeric("int48"),
  /** An unsigned 64-bit integer. */
  uint64: wide("uint64"),
  /** A signed 64-bit integer. */
  int64: wide("int64"),
  /** An IEEE 754 number of 4 bytes. */
  float32: numeric("float32"),
  /** An IEEE 754 number of 8 bytes. */
  float64: numeric("float64"),
  /** An IEEE 11073 SFLOAT of 2 bytes. */
  sfloat: numeric("sfloat"),
  /** An IEEE 11073 FLOAT of 4 bytes. */
  float: numeric("float"),
  /** One byte: 0 or 1. */
  boolean: fieldCodec<boolean>(
    (reader, field) => reader.boolean(field),
    (writer, value, field) => writer.boolean(value, field),
  ),
  /** A date and time of 7 bytes. */
  dateTime: fieldCodec<DateTime>(
    (reader, field) => reader.dateTime(field),
    (writer, value, field) => writer.dateTime(value, field),
  ),
  /** Text. In a record it takes all that remains, so it must come last. */
  utf8: fieldCodec<string>(
    (reader, field) => reader.utf8(field),
    (writer, value, field) => writer.utf8(value, field),
    true,
  ),
  /** Bytes, decoded as a `Buffer`. In a record it takes all that remains, so it must come last. */
  bytes: fieldCodec<Uint8Array>(
    (reader, field) => reader.bytes(field),
    (writer, value, field) => writer.bytes(value, field),
    true,
  ),
  /** The 7 bytes of a Characteristic Presentation Format descriptor. */
  presentationFormat: presentationFormatCodec,
  /** Fields in the order written: `record({ level: codecs.uint8, label: codecs.utf8 })`. Records nest. */
  record,
  /** An integer that counts units of ten to the `exponent`: `scaled(codecs.int16, -2)` sends 21.5 as 2150. */
  scaled,
} as const;
