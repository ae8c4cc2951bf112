// IEEE 11073-20601 numbers: a signed power of ten in the high bits, and a signed mantissa in the rest.
import { invalidArgument } from "../../support/errors.js";
import { timesPowerOfTen } from "./decimal.js";

export interface MedicalFloat {
  readonly size: number;
  readonly exponentBits: number;
  readonly mantissaBits: number;
}

export const SFLOAT: MedicalFloat = { size: 2, exponentBits: 4, mantissaBits: 12 };
export const FLOAT: MedicalFloat = { size: 4, exponentBits: 8, mantissaBits: 24 };

/**
 * With an exponent of 0, five mantissas are special. In SFLOAT they are 0x7FE (+∞), 0x7FF (NaN), 0x800 (not at this
 * resolution), 0x801 (reserved) and 0x802 (-∞). This gives the middle one.
 */
function signBit({ mantissaBits }: MedicalFloat): number {
  return 2 ** (mantissaBits - 1);
}

export function decodeMedicalFloat(raw: number, format: MedicalFloat): number {
  const middle = signBit(format);
  if (raw === middle - 2) return Infinity;
  if (raw === middle + 2) return -Infinity;
  if (Math.abs(raw - middle) <= 1) return NaN;
  const exponent = signExtend(raw >>> format.mantissaBits, format.exponentBits);
  return timesPowerOfTen(signExtend(raw, format.mantissaBits), exponent);
}

/** Keeps as many digits as fit, with no trailing zeros after the point: 36.4 becomes 364 and -1. */
export function encodeMedicalFloat(value: number, format: MedicalFloat, field: string): number {
  const middle = signBit(format);
  if (Number.isNaN(value)) return middle - 1;
  if (!Number.isFinite(value)) return value > 0 ? middle - 2 : middle + 2;
  const exponentLimit = 2 ** (format.exponentBits - 1);
  for (let exponent = -exponentLimit; exponent < exponentLimit; exponent++) {
    const mantissa = Math.sign(value) * Math.round(timesPowerOfTen(Math.abs(value), -exponent));
    const fits = exponent === 0 ? Math.abs(mantissa) < middle - 2 : mantissa >= -middle && mantissa < middle;
    if (fits) return pack(mantissa, exponent, format);
  }
  const largest = timesPowerOfTen(middle - 1, exponentLimit - 1);
  throw invalidArgument(`${field} is ${value}, but the format holds ±${largest} at most.`, "Send Infinity instead.");
}

function pack(mantissa: number, exponent: number, format: MedicalFloat): number {
  if (exponent < 0 && mantissa % 10 === 0) return pack(mantissa / 10, exponent + 1, format);
  const mantissaRange = 2 ** format.mantissaBits;
  return (exponent & (2 ** format.exponentBits - 1)) * mantissaRange + (mantissa & (mantissaRange - 1));
}

/** The low `bits` of `value`, read as two's complement. */
function signExtend(value: number, bits: number): number {
  return (value << (32 - bits)) >> (32 - bits);
}
