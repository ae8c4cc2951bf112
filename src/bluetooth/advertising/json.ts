import type { Beacon } from "./beacon.js";
import * as parse from "./parse.js";

/** The main fields of a payload as plain data. What it does not carry is left out; bytes are hex digits. */
export interface AdvertisingJson {
  /** The name, complete or shortened. */
  localName?: string;
  /** The bits of `AdvertisingFlags`. */
  flags?: number;
  /** The announced power, in dBm. */
  txPower?: number;
  /** The Bluetooth SIG's number for the kind of device. */
  appearance?: number;
  /** Each as wide as it was on the air: 4 digits, 8 digits, or 32 with dashes. */
  serviceUuids?: string[];
  /** The blocks of service data, in order. */
  serviceData?: {
    /** As wide as it was on the air. */
    uuid: string;
    /** What follows the UUID. */
    data: string;
  }[];
  /** The blocks of manufacturer data, in order. */
  manufacturerData?: {
    /** The Bluetooth SIG's number for the company. */
    companyId: number;
    /** What follows the company's number. */
    data: string;
  }[];
  /** The beacon's frame. */
  beacon?: Beacon;
  /** Present if part of the payload could not be parsed. */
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
