import { inspect } from "node:util";
import { toBuffer, type BytesLike } from "../../support/bytes.js";
import { boolean, expecting, integer, text } from "../../support/checks.js";
import { DATE_TIME_PARTS, isValidPart, localDateTime, partRange, type DateTime } from "./date-time.js";
import { encodeMedicalFloat, FLOAT, SFLOAT, type MedicalFloat } from "./medical-float.js";

const UNNAMED = "The value";
const anyNumber = expecting("a number", (value) => typeof value === "number");
const singlePrecision = expecting(
  "a number within ±3.4e38",
  (value) => typeof value === "number" && Number.isFinite(Math.fround(value)) === Number.isFinite(value),
);
const dateOrParts = expecting("a Date, or a date and time in parts", (value) => typeof value === "object" && !!value);

/**
 * Builds a value field by field, least significant byte first; calls chain. A number that does not fit is never
 * wrapped or clipped: it throws `INVALID_ARGUMENT`, naming `field` if given.
 */
export class ValueWriter {
  readonly #parts: Buffer[] = [];

  /** An unsigned 8-bit integer. */
  uint8(value: number, field = UNNAMED): this {
    return this.#unsigned(value, 1, field);
  }

  /** An unsigned 16-bit integer. */
  uint16(value: number, field = UNNAMED): this {
    return this.#unsigned(value, 2, field);
  }

  /** An unsigned 24-bit integer. */
  uint24(value: number, field = UNNAMED): this {
    return this.#unsigned(value, 3, field);
  }

  /** An unsigned 32-bit integer. */
  uint32(value: number, field = UNNAMED): this {
    return this.#unsigned(value, 4, field);
  }

  /** An unsigned 48-bit integer. */
  uint48(value: number, field = UNNAMED): this {
    return this.#unsigned(value, 6, field);
  }

  /** A signed 8-bit integer. */
  int8(value: number, field = UNNAMED): this {
    return this.#signed(value, 1, field);
  }

  /** A signed 16-bit integer. */
  int16(value: number, field = UNNAMED): this {
    return this.#signed(value, 2, field);
  }

  /** A signed 24-bit integer. */
  int24(value: number, field = UNNAMED): this {
    return this.#signed(value, 3, field);
  }

  /** A signed 32-bit integer. */
  int32(value: number, field = UNNAMED): this {
    return this.#signed(value, 4, field);
  }

  /** A signed 48-bit integer. */
  int48(value: number, field = UNNAMED): this {
    return this.#signed(value, 6, field);
  }

  /** An unsigned 64-bit integer. */
  uint64(value: bigint | number, field = UNNAMED): this {
    const checked = toBigInt(value, 0n, 2n ** 64n - 1n, field);
    return this.#append(8, (bytes) => bytes.writeBigUInt64LE(checked));
  }

  /** A signed 64-bit integer. */
  int64(value: bigint | number, field = UNNAMED): this {
    const checked = toBigInt(value, -(2n ** 63n), 2n ** 63n - 1n, field);
    return this.#append(8, (bytes) => bytes.writeBigInt64LE(checked));
  }

  /** An IEEE 754 number of 4 bytes. */
  float32(value: number, field = UNNAMED): this {
    singlePrecision(value, field);
    return this.#append(4, (bytes) => bytes.writeFloatLE(value));
  }

  /** An IEEE 754 number of 8 bytes. */
  float64(value: number, field = UNNAMED): this {
    anyNumber(value, field);
    return this.#append(8, (bytes) => bytes.writeDoubleLE(value));
  }

  /** An IEEE 11073 SFLOAT of 2 bytes, rounded to the 3 or 4 digits that fit. It may be `NaN` or infinite. */
  sfloat(value: number, field = UNNAMED): this {
    return this.#medicalFloat(value, SFLOAT, field);
  }

  /** An IEEE 11073 FLOAT of 4 bytes, rounded to the 6 or 7 digits that fit. It may be `NaN` or infinite. */
  float(value: number, field = UNNAMED): this {
    return this.#medicalFloat(value, FLOAT, field);
  }

  /** One byte: 0 or 1. */
  boolean(value: boolean, field = UNNAMED): this {
    boolean(value, field);
    return this.uint8(Number(value));
  }

  /** A date and time of 7 bytes. A `Date` is written in this machine's time zone. */
  dateTime(value: DateTime | Date, field = UNNAMED): this {
    dateOrParts(value, field);
    const parts = value instanceof Date ? localDateTime(value) : value;
    for (const layout of DATE_TIME_PARTS) {
      const name = field === UNNAMED ? `The ${layout.part}` : `${field}.${layout.part}`;
      expecting(partRange(layout), (part) => isValidPart(part, layout))(parts[layout.part], name);
    }
    for (const { part, size } of DATE_TIME_PARTS) this.#unsigned(parts[part], size, field);
    return this;
  }

  /** Text, with no length and no terminator. */
  utf8(value: string, field = UNNAMED): this {
    text(value, field);
    return this.bytes(value, field);
  }

  /** Bytes as they are. */
  bytes(value: BytesLike, field = UNNAMED): this {
    this.#parts.push(toBuffer(value, field));
    return this;
  }

  /** Everything written so far. */
  toBytes(): Buffer {
    return Buffer.concat(this.#parts);
  }

  /** @internal */
  [inspect.custom](): string {
    return `ValueWriter <${this.toBytes().toString("hex")}>`;
  }

  #unsigned(value: number, size: number, field: string): this {
    integer(0, 256 ** size - 1)(value, field);
    return this.#append(size, (bytes) => bytes.writeUIntLE(value, 0, size));
  }

  #signed(value: number, size: number, field: string): this {
    const limit = 256 ** size / 2;
    integer(-limit, limit - 1)(value, field);
    return this.#append(size, (bytes) => bytes.writeIntLE(value, 0, size));
  }

  #medicalFloat(value: number, format: MedicalFloat, field: string): this {
    anyNumber(value, field);
    return this.#unsigned(encodeMedicalFloat(value, format, field), format.size, field);
  }

  #append(size: number, fill: (bytes: Buffer) => void): this {
    const bytes = Buffer.alloc(size);
    fill(bytes);
    this.#parts.push(bytes);
    return this;
  }
}

function toBigInt(value: bigint | number, min: bigint, max: bigint, field: string): bigint {
  const exact = typeof value === "bigint" || Number.isSafeInteger(value);
  expecting(`a bigint or safe integer from ${min} to ${max}`, () => exact && value >= min && value <= max)(
    value,
    field,
  );
  return BigInt(value);
}
