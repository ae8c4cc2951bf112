import { toBuffer } from "../../support/bytes.js";
import { arrayOf, between, boolean, checkedOnUse, checkOptions, integer } from "../../support/checks.js";
import { nested, oneOf, text, type Check, type Checks } from "../../support/checks.js";
import { invalidArgument } from "../../support/errors.js";
import { Uuid, type UuidLike } from "../uuid.js";
import { checkBeacon, encodeBeacon } from "./beacon-frames.js";
import {
  ADVERTISED_ROLES,
  ADVERTISING_INTERVAL_UNIT_MS,
  CONNECTION_INTERVAL_UNIT_MS,
  NO_INTERVAL_PREFERENCE,
  URI_SCHEMES,
  type AdvertisingFields,
  type ConnectionIntervalRange,
} from "./fields.js";
import { AdType, UUID_TYPES, type AdvertisingRecord } from "./records.js";

/** A record, with the field that it came from. */
export interface FieldRecord extends AdvertisingRecord {
  readonly field: keyof AdvertisingFields;
}

const SERVICE_DATA_TYPES = { 16: AdType.serviceData16, 32: AdType.serviceData32, 128: AdType.serviceData128 } as const;

/** A list of objects that each have `key` and `data`. */
function blocks(key: string, check: Check): Check {
  return arrayOf((block, name) => {
    nested({ [key]: check, data: checkedOnUse })(block, name);
    // `nested` has refused anything but an object.
    const missing = [key, "data"].find((part) => (block as Record<string, unknown>)[part] === undefined);
    if (missing !== undefined) throw invalidArgument(`${name} needs ${missing}.`);
  });
}

const CHECKS: Checks<AdvertisingFields> = {
  flags: integer(0, 255),
  localName: text,
  localNameComplete: boolean,
  serviceUuids: arrayOf(checkedOnUse),
  serviceUuidsComplete: boolean,
  solicitedUuids: arrayOf(checkedOnUse),
  serviceData: blocks("uuid", checkedOnUse),
  manufacturerData: blocks("companyId", integer(0, 0xffff)),
  txPower: integer(-127, 127),
  appearance: integer(0, 0xffff),
  connectionIntervalRange: nested<ConnectionIntervalRange>({ minMs: between(7.5, 4000), maxMs: between(7.5, 4000) }),
  advertisingIntervalMs: between(20, 0xffffff * ADVERTISING_INTERVAL_UNIT_MS),
  uri: text,
  role: oneOf(ADVERTISED_ROLES),
  beacon: checkBeacon,
  records: blocks("type", integer(0, 255)),
};

/** Checks the fields and gives their records, those that scanners most often filter on first. */
export function encodeFields(fields: AdvertisingFields): FieldRecord[] {
  checkOptions("AdvertisingData", fields, CHECKS);
  const records: FieldRecord[] = [];
  function add<Field extends keyof AdvertisingFields>(
    field: Field,
    encode: (value: NonNullable<AdvertisingFields[Field]>) => AdvertisingRecord | AdvertisingRecord[],
  ): void {
    const value = fields[field];
    if (value !== undefined) for (const record of [encode(value)].flat()) records.push({ field, ...record });
  }

  const beacon = fields.beacon && encodeBeacon(fields.beacon);
  add("flags", (flags) => ({ type: AdType.flags, data: Buffer.of(flags) }));
  records.push(...serviceLists(fields, beacon && "uuid" in beacon ? beacon.uuid : undefined));
  if (beacon) records.push({ field: "beacon", ...("uuid" in beacon ? serviceBlock(beacon) : companyBlock(beacon)) });
  const nameType = fields.localNameComplete === false ? AdType.shortName : AdType.completeName;
  add("localName", (name) => ({ type: nameType, data: Buffer.from(name) }));
  add("serviceData", (list) => list.map(serviceBlock));
  add("manufacturerData", (list) => list.map(companyBlock));
  add("solicitedUuids", (uuids) => uuidLists(uuids, "solicited"));
  add("appearance", (appearance) => ({ type: AdType.appearance, data: littleEndian(appearance, 2) }));
  add("txPower", (power) => ({ type: AdType.txPower, data: Buffer.of(power) }));
  add("connectionIntervalRange", intervalRange);
  add("advertisingIntervalMs", advertisingInterval);
  add("role", (role) => ({ type: AdType.role, data: Buffer.of(ADVERTISED_ROLES.indexOf(role)) }));
  add("uri", uriRecord);
  add("records", (list) => list.map(({ type, data }) => ({ type, data: toBuffer(data, "A record's data") })));
  return records;
}

/** Eddystone wants its UUID listed in the packet that carries the frame, so that list counts as part of the beacon. */
function serviceLists(fields: AdvertisingFields, beaconUuid: Uuid | undefined): FieldRecord[] {
  const uuids = [...(fields.serviceUuids ?? [])];
  if (beaconUuid && !uuids.some((uuid) => beaconUuid.equals(uuid))) uuids.unshift(beaconUuid);
  return uuidLists(uuids, fields.serviceUuidsComplete === false ? "some" : "all").map((record, index) => ({
    field: beaconUuid && index === 0 ? "beacon" : "serviceUuids",
    ...record,
  }));
}

function uuidLists(typed: readonly UuidLike[], kind: "some" | "all" | "solicited"): AdvertisingRecord[] {
  const uuids = typed.map((uuid) => Uuid.from(uuid));
  return UUID_TYPES.map((types) => ({
    type: types[kind],
    data: Buffer.concat(uuids.filter(({ bits }) => bits === types.bits).map((uuid) => uuid.toBytes())),
  })).filter(({ data }) => data.length > 0);
}

function serviceBlock(block: NonNullable<AdvertisingFields["serviceData"]>[number]): AdvertisingRecord {
  const uuid = Uuid.from(block.uuid);
  const data = Buffer.concat([uuid.toBytes(), toBuffer(block.data, "Service data")]);
  return { type: SERVICE_DATA_TYPES[uuid.bits], data };
}

function companyBlock(block: NonNullable<AdvertisingFields["manufacturerData"]>[number]): AdvertisingRecord {
  const data = Buffer.concat([littleEndian(block.companyId, 2), toBuffer(block.data, "Manufacturer data")]);
  return { type: AdType.manufacturerData, data };
}

function intervalRange({ minMs, maxMs }: ConnectionIntervalRange): AdvertisingRecord {
  if (minMs !== undefined && maxMs !== undefined && minMs > maxMs) {
    throw invalidArgument(`connectionIntervalRange.minMs (${minMs}) is above its maxMs (${maxMs}).`);
  }
  const ends = [minMs, maxMs].map((ms) =>
    littleEndian(ms === undefined ? NO_INTERVAL_PREFERENCE : Math.round(ms / CONNECTION_INTERVAL_UNIT_MS), 2),
  );
  return { type: AdType.connectionInterval, data: Buffer.concat(ends) };
}

function advertisingInterval(ms: number): AdvertisingRecord {
  const units = Math.round(ms / ADVERTISING_INTERVAL_UNIT_MS);
  return units <= 0xffff
    ? { type: AdType.advertisingInterval, data: littleEndian(units, 2) }
    : { type: AdType.longAdvertisingInterval, data: littleEndian(units, 3) };
}

function uriRecord(uri: string): AdvertisingRecord {
  const { code, prefix } = URI_SCHEMES.find((scheme) => uri.startsWith(scheme.prefix)) ?? URI_SCHEMES[2];
  return { type: AdType.uri, data: Buffer.from(String.fromCharCode(code) + uri.slice(prefix.length)) };
}

function littleEndian(value: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntLE(value, 0, length);
  return bytes;
}
