import type { Uuid } from "../uuid.js";
import type { Beacon } from "./beacon.js";
import type { ParsedPayload } from "./parse.js";

/** The main fields of a payload as plain data. What it does not carry is left out; bytes are hex digits. */
export interface AdvertisingJson {
  localName?: string;
  flags?: number;
  txPower?: number;
  appearance?: number;
  /** Each as wide as it was on the air: 4 digits, 8 digits, or 32 with dashes. */
  serviceUuids?: string[];
  serviceData?: { uuid: string; data: string }[];
  manufacturerData?: { companyId: number; data: string }[];
  beacon?: Beacon;
  malformed?: true;
}

export function payloadJson(parsed: ParsedPayload): AdvertisingJson {
  return withoutEmpty({
    localName: parsed.completeName ?? parsed.shortName,
    flags: parsed.flags,
    txPower: parsed.txPower,
    appearance: parsed.appearance,
    serviceUuids: parsed.serviceUuids.map((uuid, index) => asSent(uuid, parsed.serviceUuidSizes[index])),
    serviceData: parsed.serviceData.map(({ uuid, data }, index) => ({
      uuid: asSent(uuid, parsed.serviceDataSizes[index]),
      data: data.toString("hex"),
    })),
    manufacturerData: parsed.manufacturerData.map(({ companyId, data }) => ({ companyId, data: data.toString("hex") })),
    beacon: parsed.beacon && { ...parsed.beacon },
    malformed: parsed.malformed || undefined,
  });
}

/** Drops the properties that are `undefined` or an empty array. */
export function withoutEmpty<Fields extends object>(fields: Fields): Partial<Fields> {
  const present = Object.entries(fields).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value !== undefined,
  );
  // `fromEntries` forgets the keys' types.
  return Object.fromEntries(present) as Partial<Fields>;
}

function asSent(uuid: Uuid, size: number | undefined): string {
  return size === 16 ? uuid.toFullString() : uuid.text.padStart(size === 4 ? 8 : 4, "0");
}
