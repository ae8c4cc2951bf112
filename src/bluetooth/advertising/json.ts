import type { Beacon } from "./beacon.js";
import * as parse from "./parse.js";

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

export function payloadJson(packets: parse.Packets): AdvertisingJson {
  return withoutEmpty({
    localName: parse.readLocalName(packets),
    flags: parse.readFlags(packets),
    txPower: parse.readTxPower(packets),
    appearance: parse.readAppearance(packets),
    serviceUuids: parse.readServiceUuids(packets).map(asSent),
    serviceData: parse
      .readServiceData(packets)
      .map((block) => ({ uuid: asSent(block), data: block.data.toString("hex") })),
    manufacturerData: parse
      .readManufacturerData(packets)
      .map(({ companyId, data }) => ({ companyId, data: data.toString("hex") })),
    beacon: parse.readBeacon(packets),
    malformed: parse.isMalformed(packets) || undefined,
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

function asSent({ uuid, size }: parse.SentUuid): string {
  return size === 16 ? uuid.toFullString() : uuid.text.padStart(size === 4 ? 8 : 4, "0");
}
