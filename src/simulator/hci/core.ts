import type { Lifetime } from "../../support/lifetime.js";
import type { Signal } from "../../support/signal.js";
import type { AirAddress } from "../air/addresses.js";
import type { Antenna } from "../air/air.js";
import { FilterLists } from "../air/filter-lists.js";
import type { Station } from "../air/physics.js";
import type { Random } from "../random.js";
import { encodeEvent, EventMasks, type EventName, type FieldsOf } from "./events.js";
import { requireValid } from "./refusal.js";

export const TX_POWER = 0;

/** What outlasts a reset. */
export interface Hardware {
  antenna: Antenna;
  random: Random;
  publicAddress: AirAddress;
}

/** The way to the host. */
export interface HostOutput {
  send(packet: Buffer): void;
  /** The host has left too much unread. */
  readonly congested: boolean;
  readonly onDrain: Signal;
}

/** Advertising, scanning or initiating, as far as it keeps the host from changing addresses and the accept list. */
export interface Activity {
  readonly running: boolean;
  readonly usesAcceptList: boolean;
}

export interface PeerFields {
  addressType: number;
  address: Uint8Array;
}

/** Types 2 and 3 are identity addresses, which without a resolving list are the same as 0 and 1. */
export function toAirAddress({ addressType, address }: PeerFields): AirAddress {
  return { random: addressType % 2 === 1, bytes: address };
}

export function toPeerFields({ random, bytes }: AirAddress): PeerFields {
  return { addressType: Number(random), address: bytes };
}

/** What a controller's parts share, from one reset to the next. */
export class Core implements Station {
  readonly hardware: Hardware;
  readonly antenna: Antenna;
  readonly lifetime: Lifetime;
  readonly host: HostOutput;
  readonly masks = new EventMasks();
  readonly lists = new FilterLists();
  randomAddress: AirAddress | undefined;

  constructor(hardware: Hardware, host: HostOutput, lifetime: Lifetime) {
    this.hardware = hardware;
    this.antenna = hardware.antenna;
    this.host = host;
    this.lifetime = lifetime;
  }

  /** Tells whether the host's masks let the event through. */
  emit<Name extends EventName>(name: Name, fields: FieldsOf<Name>): boolean {
    const wanted = this.masks.allows(name);
    if (wanted) this.host.send(encodeEvent(name, fields));
    return wanted;
  }

  /** Types 2 and 3 fall back on 0 and 1, as for a peer that is not in the resolving list. */
  ownAddress(type: number): AirAddress {
    const address = type % 2 === 0 ? this.hardware.publicAddress : this.randomAddress;
    requireValid(address !== undefined);
    return address;
  }
}
