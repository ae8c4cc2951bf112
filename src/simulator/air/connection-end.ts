import type { Phy, Role } from "../../bluetooth/terms.js";
import type { Clock } from "../../support/clock.js";
import type { Lifetime } from "../../support/lifetime.js";
import { Signal } from "../../support/signal.js";
import type { AirAddress } from "./addresses.js";
import {
  DEFAULT_DATA_LENGTH,
  type ConnectionParameters,
  type ControlPdu,
  type DataLength,
  type L2capPacket,
  type Pdu,
} from "./link-pdus.js";
import { Outbox } from "./outbox.js";
import type { Station } from "./physics.js";

/** What the two ends of a connection share. */
export interface Carrier {
  parameters: ConnectionParameters;
  /** False while the ends cannot hear each other. */
  readonly audible: boolean;
  /** Makes sure that a connection event is scheduled, if there is anything for it to do. */
  wake(): void;
  /** Works out again who hears whom. */
  reassess(): void;
  /** Calls back a few connection events from now, when an agreed change takes effect. */
  atInstant(callback: () => void): void;
  /** Ends both sides at once. */
  fail(reason: number): void;
}

export interface EndSetup {
  station: Station;
  role: Role;
  localAddress: AirAddress;
  peerAddress: AirAddress;
  phy: Phy;
  txPower: number;
}

/** One device's side of a connection. */
export class ConnectionEnd {
  readonly station: Station;
  readonly role: Role;
  readonly localAddress: AirAddress;
  readonly peerAddress: AirAddress;
  readonly carrier: Carrier;
  readonly clock: Clock;
  /** Ends with the connection, or with the station. */
  readonly lifetime: Lifetime;
  readonly outbox = new Outbox();

  readonly onData = new Signal<L2capPacket>();
  readonly onControl = new Signal<ControlPdu>();
  /** With the HCI reason. Silent when the station itself has ended. */
  readonly onClosed = new Signal<number>();
  /** The signal may be different now, or gone. */
  readonly onSignalChange = new Signal();

  txPhy: Phy;
  rxPhy: Phy;
  dataLength: DataLength = DEFAULT_DATA_LENGTH;
  encrypted = false;
  /** The strength of the peer's packets, while there are any. */
  signal: number | undefined;
  /** Set by `terminate`. */
  termination: { reason: number; askedAt: number } | undefined;
  /** A peripheral that listens at every event although it need not. */
  ignoresLatency = false;
  /** The longest that this device lets one connection event last. */
  eventLengthMs: () => number = () => Infinity;
  /** While false the peer has to keep its data. Call `carrier.wake` when it turns true. */
  takesData: () => boolean = () => true;
  /** Runs after the next connection event, and makes sure that there is one. */
  #afterEvent: (() => void) | undefined;
  #txPower: number;

  constructor(carrier: Carrier, setup: EndSetup) {
    this.carrier = carrier;
    this.station = setup.station;
    this.role = setup.role;
    this.localAddress = setup.localAddress;
    this.peerAddress = setup.peerAddress;
    this.clock = setup.station.antenna.air.clock;
    this.lifetime = setup.station.lifetime.child();
    this.txPhy = this.rxPhy = setup.phy;
    this.#txPower = setup.txPower;
  }

  get txPower(): number {
    return this.#txPower;
  }

  set txPower(dbm: number) {
    this.#txPower = dbm;
    this.carrier.reassess();
  }

  /** The largest payload of one packet. On the coded PHY the time limits in use leave room for the minimum only. */
  get packetOctets(): number {
    if (this.txPhy === "coded") return DEFAULT_DATA_LENGTH.maxTxOctets;
    const { maxTxOctets, maxTxTimeUs } = this.dataLength;
    return Math.min(maxTxOctets, Math.floor(this.txPhy === "2M" ? maxTxTimeUs / 4 - 15 : maxTxTimeUs / 8 - 14));
  }

  get wantsEvent(): boolean {
    return this.termination !== undefined || this.#afterEvent !== undefined;
  }

  /** Queues one L2CAP payload. `delivered` runs once the peer has acknowledged it. */
  send(channel: number, payload: Uint8Array, delivered?: () => void): void {
    this.sendPdu({ kind: "data", channel, payload: Buffer.from(payload) }, delivered);
  }

  sendPdu(pdu: Pdu, delivered?: () => void): void {
    if (this.lifetime.hasEnded()) return;
    this.outbox.add(pdu, this.clock.now(), delivered);
    this.carrier.wake();
  }

  /** Hangs up at the end of the next connection event. Data that does not fit into that event is lost. */
  terminate(reason: number): void {
    this.termination ??= { reason, askedAt: this.clock.now() };
    this.carrier.wake();
  }

  /** Replaces any callback that is still waiting. */
  afterNextEvent(callback: () => void): void {
    this.#afterEvent = callback;
    this.carrier.wake();
  }

  eventPassed(): void {
    const callback = this.#afterEvent;
    this.#afterEvent = undefined;
    if (!this.lifetime.hasEnded()) callback?.();
  }

  receive(pdu: Pdu): void {
    if (this.lifetime.hasEnded()) return;
    if (pdu.kind === "data") this.onData.emit({ channel: pdu.channel, payload: pdu.payload });
    else this.onControl.emit(pdu);
  }

  close(reason: number): void {
    if (this.lifetime.hasEnded()) return;
    this.lifetime.end(new Error("The connection has ended."));
    this.onClosed.emit(reason);
  }
}
