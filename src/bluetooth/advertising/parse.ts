import { Uuid } from "../uuid.js";
import { manufacturerBeacon, serviceBeacon } from "./beacon-frames.js";
import type { Beacon } from "./beacon.js";
import {
  ADVERTISED_ROLES,
  ADVERTISING_INTERVAL_UNIT_MS,
  CONNECTION_INTERVAL_UNIT_MS,
  NO_INTERVAL_PREFERENCE,
  URI_SCHEMES,
  type AdvertisedRole,
  type ConnectionIntervalRange,
  type ManufacturerData,
  type ServiceData,
} from "./fields.js";
import { AdType, splitRecords, type AdvertisingRecord } from "./records.js";

/** Everything that could be read from one or two packets. Damage sets `malformed` and spoils nothing else. */
export class ParsedPayload {
  flags: number | undefined;
  completeName: string | undefined;
  shortName: string | undefined;
  txPower: number | undefined;
  appearance: number | undefined;
  connectionIntervalRange: ConnectionIntervalRange | undefined;
  advertisingIntervalMs: number | undefined;
  uri: string | undefined;
  role: AdvertisedRole | undefined;
  beacon: Beacon | undefined;
  serviceUuidsComplete = true;
  malformed = false;
  readonly records: AdvertisingRecord[] = [];
  readonly serviceUuids: Uuid[] = [];
  readonly solicitedUuids: Uuid[] = [];
  readonly serviceData: ServiceData[] = [];
  readonly manufacturerData: ManufacturerData[] = [];
  /** The bytes that each of `serviceUuids` took on the air, which may be more than its shortest form. */
  readonly serviceUuidSizes: number[] = [];
  /** The same for each of `serviceData`. */
  readonly serviceDataSizes: number[] = [];

  constructor(packets: readonly Buffer[]) {
    // Copies, because users get views of these bytes and may write to them.
    for (const packet of packets) if (!splitRecords(Buffer.from(packet), this.records)) this.malformed = true;
    for (const { type, data } of this.records) if (data.length > 0) this.#read(type, data);
  }

  #read(type: number, data: Buffer): void {
    switch (type) {
      case AdType.someUuids16:
      case AdType.allUuids16:
        return this.#readServices(data, 2, type === AdType.allUuids16);
      case AdType.someUuids32:
      case AdType.allUuids32:
        return this.#readServices(data, 4, type === AdType.allUuids32);
      case AdType.someUuids128:
      case AdType.allUuids128:
        return this.#readServices(data, 16, type === AdType.allUuids128);
      case AdType.solicited16:
        return this.#readUuids(data, 2, this.solicitedUuids);
      case AdType.solicited32:
        return this.#readUuids(data, 4, this.solicitedUuids);
      case AdType.solicited128:
        return this.#readUuids(data, 16, this.solicitedUuids);
      case AdType.serviceData16:
        return this.#readServiceData(data, 2);
      case AdType.serviceData32:
        return this.#readServiceData(data, 4);
      case AdType.serviceData128:
        return this.#readServiceData(data, 16);
      case AdType.manufacturerData:
        return this.#readManufacturerData(data);
      default:
        return this.#readSingleValue(type, data);
    }
  }

  /** Of repeated values the last counts. One that is too short to read is left to `records`. */
  #readSingleValue(type: number, data: Buffer): void {
    switch (type) {
      case AdType.flags:
        this.flags = data[0];
        break;
      case AdType.shortName:
        this.shortName = readName(data);
        break;
      case AdType.completeName:
        this.completeName = readName(data);
        break;
      case AdType.txPower:
        this.txPower = data.readInt8(0);
        break;
      case AdType.appearance:
        if (data.length >= 2) this.appearance = data.readUInt16LE(0);
        break;
      case AdType.connectionInterval:
        if (data.length >= 4) this.connectionIntervalRange = readIntervalRange(data);
        break;
      case AdType.advertisingInterval:
      case AdType.longAdvertisingInterval:
        if (data.length < 2 || data.length > 4) break;
        this.advertisingIntervalMs = data.readUIntLE(0, data.length) * ADVERTISING_INTERVAL_UNIT_MS;
        break;
      case AdType.role:
        this.role = ADVERTISED_ROLES[data.readUInt8(0)];
        break;
      case AdType.uri: {
        const scheme = URI_SCHEMES.find(({ code }) => code === data[0]);
        if (scheme) this.uri = scheme.prefix + data.toString("utf8", 1);
      }
    }
  }

  #readServices(data: Buffer, size: number, complete: boolean): void {
    this.#readUuids(data, size, this.serviceUuids);
    while (this.serviceUuidSizes.length < this.serviceUuids.length) this.serviceUuidSizes.push(size);
    this.serviceUuidsComplete &&= complete;
  }

  #readUuids(data: Buffer, size: number, into: Uuid[]): void {
    for (let start = 0; start + size <= data.length; start += size) into.push(readUuid(data, start, size));
    if (data.length % size !== 0) this.malformed = true;
  }

  #readServiceData(data: Buffer, size: number): void {
    if (data.length < size) {
      this.malformed = true;
      return;
    }
    const block = { uuid: readUuid(data, 0, size), data: data.subarray(size) };
    this.serviceData.push(block);
    this.serviceDataSizes.push(size);
    this.beacon ??= serviceBeacon(block);
  }

  #readManufacturerData(data: Buffer): void {
    if (data.length < 2) {
      this.malformed = true;
      return;
    }
    const block = { companyId: data.readUInt16LE(0), data: data.subarray(2) };
    this.manufacturerData.push(block);
    this.beacon ??= manufacturerBeacon(block);
  }
}

/** Firmware often sends its whole name buffer, NULs included. */
function readName(data: Buffer): string {
  let end = data.length;
  while (data[end - 1] === 0) end--;
  return data.toString("utf8", 0, end);
}

function readUuid(data: Buffer, start: number, size: number): Uuid {
  return size === 16 ? Uuid.fromBytes(data.subarray(start, start + size)) : Uuid.from(data.readUIntLE(start, size));
}

function readIntervalRange(data: Buffer): ConnectionIntervalRange {
  const [min, max] = [data.readUInt16LE(0), data.readUInt16LE(2)];
  return {
    ...(min !== NO_INTERVAL_PREFERENCE && { minMs: min * CONNECTION_INTERVAL_UNIT_MS }),
    ...(max !== NO_INTERVAL_PREFERENCE && { maxMs: max * CONNECTION_INTERVAL_UNIT_MS }),
  };
}
