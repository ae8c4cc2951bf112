import { inspect, type InspectOptions } from "node:util";
import { sameBytes, toBuffer, type BytesLike } from "../../support/bytes.js";
import { checkOptions, expecting, integer } from "../../support/checks.js";
import { printable } from "../../support/text.js";
import { Uuid, type UuidLike } from "../uuid.js";
import type { Beacon } from "./beacon.js";
import { encodeFields } from "./encode.js";
import type { AdvertisedRole, AdvertisingFields, ConnectionIntervalRange } from "./fields.js";
import type { ManufacturerData, ServiceData } from "./fields.js";
import { payloadJson, withoutEmpty, type AdvertisingJson } from "./json.js";
import * as parse from "./parse.js";
import { joinRecords, LEGACY_PAYLOAD_LENGTH, type AdvertisingRecord } from "./records.js";
import { spreadRecords } from "./spread.js";

/** The optional parts of {@link AdvertisingData.spread}. */
export interface SpreadOptions {
  /** The bytes that each packet may hold. Default 31, the limit of legacy advertising. */
  maxLength?: number;
}

/** The two payloads to give to `advertiser.setAdvertiseData`. */
export interface AdvertisingPayloads {
  /** What every scanner sees. */
  readonly advertiseData: AdvertisingData;
  /** What only active scanners see. Empty if everything fits in the advertisement. */
  readonly scanResponse: AdvertisingData;
}

/** The most that the specification allows an extended advertisement. */
const MAX_PAYLOAD_LENGTH = 1650;
const NO_PACKETS: readonly Buffer[] = [];
/** A string here is nearly always hex digits, which would parse as nonsense if taken for UTF-8. */
const notText = expecting('bytes, such as Buffer.from(digits, "hex")', (value) => typeof value !== "string");

/** The payload of an advertisement or scan response. It never changes, and each field is parsed when it is read. */
export class AdvertisingData {
  /**
   * An ordinary property, so that a test's deep comparison tells two payloads apart.
   * @internal
   */
  private packets: readonly Buffer[];

  /** Builds a payload. The advertiser checks its length, since the limit depends on the kind of advertising. */
  constructor(fields?: AdvertisingFields) {
    this.packets = fields === undefined ? NO_PACKETS : [joinRecords(encodeFields(fields))];
  }

  /** Keeps a copy of the bytes, whatever they are. Damage never throws: it sets {@link AdvertisingData.malformed}. */
  static fromBytes(bytes: Exclude<BytesLike, string>): AdvertisingData {
    notText(bytes, "An advertising payload");
    return AdvertisingData.#ofPackets([toBuffer(bytes, "An advertising payload")]);
  }

  /**
   * `fromBytes` without its checks, for every report of a scan.
   * @internal
   */
  static received(bytes: Uint8Array): AdvertisingData {
    return AdvertisingData.#ofPackets([Buffer.from(bytes)]);
  }

  /** One view of two packets. Lists hold the entries of both, and damage to one hides nothing of the other. */
  static merge(advertisement: AdvertisingData, scanResponse: AdvertisingData | undefined): AdvertisingData {
    if (!scanResponse) return advertisement;
    return AdvertisingData.#ofPackets([...advertisement.packets, ...scanResponse.packets]);
  }

  /**
   * Fills the advertisement and puts the rest in the scan response. Flags and beacons stay in the advertisement, and
   * nothing is shortened or repeated. Throws `LIMIT_EXCEEDED`, with each field's size, if no arrangement fits.
   */
  static spread(fields: AdvertisingFields, options: SpreadOptions = {}): AdvertisingPayloads {
    checkOptions<SpreadOptions>("AdvertisingData.spread", options, { maxLength: integer(3, MAX_PAYLOAD_LENGTH) });
    const placement = spreadRecords(encodeFields(fields), options.maxLength ?? LEGACY_PAYLOAD_LENGTH);
    return {
      advertiseData: AdvertisingData.#ofPackets([joinRecords(placement.advertisement)]),
      scanResponse: AdvertisingData.#ofPackets([joinRecords(placement.scanResponse)]),
    };
  }

  static #ofPackets(packets: readonly Buffer[]): AdvertisingData {
    const data = new this();
    data.packets = packets;
    return data;
  }

  /** The bits of `AdvertisingFlags`. */
  get flags(): number | undefined {
    return parse.readFlags(this.packets);
  }

  /** The complete name, or else the shortened one. Bad UTF-8 becomes U+FFFD. It may hold control characters. */
  get localName(): string | undefined {
    return parse.readLocalName(this.packets);
  }

  /** Whether there is a name and it is not marked as shortened. */
  get localNameComplete(): boolean {
    return parse.readCompleteName(this.packets) !== undefined;
  }

  /** The listed services of every size, in packet order. */
  get serviceUuids(): readonly Uuid[] {
    return parse.readServiceUuids(this.packets).map(({ uuid }) => uuid);
  }

  /** `false` if any list of services is marked as incomplete. */
  get serviceUuidsComplete(): boolean {
    return !parse.hasIncompleteList(this.packets);
  }

  /** Services that the device would like a central to have. */
  get solicitedUuids(): readonly Uuid[] {
    return parse.readSolicitedUuids(this.packets).map(({ uuid }) => uuid);
  }

  /** Every block in packet order; a UUID may repeat. */
  get serviceData(): readonly ServiceData[] {
    return parse.readServiceData(this.packets).map(({ uuid, data }) => ({ uuid, data }));
  }

  /** Every block in packet order; a company may repeat. */
  get manufacturerData(): readonly ManufacturerData[] {
    return parse.readManufacturerData(this.packets);
  }

  /** The transmit power that the device announces, in dBm. */
  get txPower(): number | undefined {
    return parse.readTxPower(this.packets);
  }

  /** The kind of device; `appearanceName` puts it in words. */
  get appearance(): number | undefined {
    return parse.readAppearance(this.packets);
  }

  /** The connection intervals that the device would like. */
  get connectionIntervalRange(): ConnectionIntervalRange | undefined {
    return parse.readConnectionIntervalRange(this.packets);
  }

  /** The advertising interval that the device announces. */
  get advertisingIntervalMs(): number | undefined {
    return parse.readAdvertisingIntervalMs(this.packets);
  }

  /** The URI, if its scheme is `http:`, `https:` or spelled out. Any other is in `records`. */
  get uri(): string | undefined {
    return parse.readUri(this.packets);
  }

  /** The roles that the device can take. */
  get role(): AdvertisedRole | undefined {
    return parse.readRole(this.packets);
  }

  /** The first beacon frame. Its bytes are also in `manufacturerData` or `serviceData`. */
  get beacon(): Beacon | undefined {
    return parse.readBeacon(this.packets);
  }

  /** Every whole structure in packet order, of known type or not. */
  get records(): readonly AdvertisingRecord[] {
    return parse.readRecords(this.packets);
  }

  /** Whether a length ran past the end, a UUID list had bytes left over, or a block was too short for its id. */
  get malformed(): boolean {
    return parse.isMalformed(this.packets);
  }

  /** The length of `toBytes()`. */
  get byteLength(): number {
    return this.#bytes().length;
  }

  /** Whether `serviceUuids` holds this UUID, however it is spelled. */
  hasService(uuid: UuidLike): boolean {
    const wanted = Uuid.from(uuid);
    return this.serviceUuids.some((listed) => listed.equals(wanted));
  }

  /** Whether both have the same bytes. */
  equals(other: AdvertisingData): boolean {
    return sameBytes(this.#bytes(), other.#bytes());
  }

  /** @internal */
  hasBytes(bytes: Uint8Array): boolean {
    return sameBytes(this.#bytes(), bytes);
  }

  /** A copy of the bytes as built or received, padding and damage included. Of a merged view, its whole records. */
  toBytes(): Buffer {
    return Buffer.from(this.#bytes());
  }

  /** The main fields as plain data. */
  toJSON(): AdvertisingJson {
    return payloadJson(this.packets);
  }

  /** @internal */
  [inspect.custom](_depth: number, options: InspectOptions): string {
    const { localName, solicitedUuids, connectionIntervalRange, advertisingIntervalMs, role, uri } = this;
    const fields = withoutEmpty({
      ...this.toJSON(),
      localName: localName && printable(localName),
      solicitedUuids: solicitedUuids.map(String),
      connectionIntervalRange,
      advertisingIntervalMs,
      role,
      uri: uri && printable(uri),
    });
    return `AdvertisingData ${inspect(fields, { ...options, depth: 2 })}`;
  }

  #bytes(): Buffer {
    const first = this.packets[0];
    if (first && this.packets.length === 1) return first;
    return joinRecords(this.records);
  }
}
