import { BleError } from "../../support/errors.js";
import { hexNumber } from "../../support/text.js";

/** One length-type-value structure of a payload: Core specification, Vol 3, Part C, 11. */
export interface AdvertisingRecord {
  /** The AD type, such as 0xFF for manufacturer data. */
  readonly type: number;
  /** What follows the type. */
  readonly data: Buffer;
}

/** Assigned Numbers, 2.3. The Core Specification Supplement, Part A, gives each one's layout. */
export const AdType = {
  flags: 0x01,
  someUuids16: 0x02,
  allUuids16: 0x03,
  someUuids32: 0x04,
  allUuids32: 0x05,
  someUuids128: 0x06,
  allUuids128: 0x07,
  shortName: 0x08,
  completeName: 0x09,
  txPower: 0x0a,
  connectionInterval: 0x12,
  solicited16: 0x14,
  solicited128: 0x15,
  serviceData16: 0x16,
  appearance: 0x19,
  advertisingInterval: 0x1a,
  role: 0x1c,
  solicited32: 0x1f,
  serviceData32: 0x20,
  serviceData128: 0x21,
  uri: 0x24,
  longAdvertisingInterval: 0x2f,
  manufacturerData: 0xff,
} as const;

/** The types that carry UUIDs, for each size of UUID. */
export const UUID_TYPES = [
  { bits: 16, some: AdType.someUuids16, all: AdType.allUuids16, solicited: AdType.solicited16 },
  { bits: 32, some: AdType.someUuids32, all: AdType.allUuids32, solicited: AdType.solicited32 },
  { bits: 128, some: AdType.someUuids128, all: AdType.allUuids128, solicited: AdType.solicited128 },
] as const;

export const LEGACY_PAYLOAD_LENGTH = 31;
export const RECORD_HEADER_LENGTH = 2;
/** The length byte counts the type too. */
const MAX_RECORD_DATA = 254;

export function recordLength({ data }: AdvertisingRecord): number {
  return RECORD_HEADER_LENGTH + data.length;
}

export function joinRecords(records: readonly AdvertisingRecord[]): Buffer {
  return Buffer.concat(
    records.flatMap(({ type, data }) => {
      if (data.length > MAX_RECORD_DATA) {
        throw new BleError(
          "LIMIT_EXCEEDED",
          `The advertising field of type ${hexNumber(type)} takes ${data.length} bytes; one field holds ${MAX_RECORD_DATA} at most.`,
          { remedy: "Shorten it." },
        );
      }
      return [Buffer.of(data.length + 1, type), data];
    }),
  );
}
