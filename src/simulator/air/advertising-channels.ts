import type { Phy } from "../../bluetooth/terms.js";
import { Signal } from "../../support/signal.js";
import type { AirAddress } from "./addresses.js";
import type { Air } from "./air.js";
import type { ConnectionEnd } from "./connection-end.js";
import type { ConnectionParameters } from "./link-pdus.js";
import type { Station } from "./physics.js";

export const PRIMARY_CHANNELS: readonly number[] = [37, 38, 39];
/** Advertising and scan intervals count in this. */
export const SLOT_MS = 0.625;

/** What only extended advertising has. */
export interface ExtendedHeader {
  primaryPhy: Phy;
  secondaryPhy: Phy;
  setId: number;
  dataId: number;
  anonymous: boolean;
  includesTxPower: boolean;
}

/** What an advertiser sends in one advertising event. */
export interface Advertisement {
  connectable: boolean;
  scannable: boolean;
  address: AirAddress;
  /** Present if it is directed. */
  target: AirAddress | undefined;
  data: Uint8Array;
  txPower: number;
  extended: ExtendedHeader | undefined;
}

/** The sender of a scan request or a connection request. */
export interface Requester {
  station: Station;
  address: AirAddress;
  txPower: number;
}

/** An advertisement as one listener got it, with the two ways to react. They work only during the callback. */
export interface Reception {
  advertisement: Advertisement;
  rssi: number;
  channel: number;
  /** The scan response, if the advertiser hears the request and grants it. */
  requestScan(from: Requester): Uint8Array | undefined;
  /**
   * A legacy request has no answer, so the central always gets its end, and learns of a refusal from the link never
   * starting. An extended request that is refused gives nothing.
   */
  requestConnection(from: Requester, parameters: ConnectionParameters): ConnectionEnd | undefined;
}

export interface Listener {
  readonly station: Station;
  /** The primary channel that it has open for this PHY at that time. */
  channelAt(time: number, phy: Phy): number | undefined;
  hear(reception: Reception): void;
}

/** Who is listening for advertisements in one room. */
export class AdvertisingChannels {
  static readonly #rooms = new WeakMap<Air, AdvertisingChannels>();
  readonly listeners = new Set<Listener>();
  /** A listener has come or gone. */
  readonly onChange = new Signal();

  static of(air: Air): AdvertisingChannels {
    const channels = this.#rooms.get(air) ?? new AdvertisingChannels();
    this.#rooms.set(air, channels);
    return channels;
  }

  add(listener: Listener): void {
    this.listeners.add(listener);
    this.onChange.emit();
  }

  remove(listener: Listener): void {
    if (this.listeners.delete(listener)) this.onChange.emit();
  }
}
