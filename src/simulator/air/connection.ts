import { HciStatus } from "../../bluetooth/hci-status.js";
import type { Clock, Timer } from "../../support/clock.js";
import { ConnectionEnd, type Carrier, type EndSetup } from "./connection-end.js";
import { exchangePackets } from "./connection-event.js";
import type { ConnectionParameters } from "./link-pdus.js";
import { receivedSignal } from "./physics.js";

/** From the connection request to the first event: the shortest transmit window delay, and one window. */
const FIRST_EVENT_DELAY_MS = 2.5;
/** Core specification, Vol 6, Part B: 4.5.2 for a link that never starts, 5.1.1 for an instant. */
const EVENTS_TO_ESTABLISH = 6;
const EVENTS_TO_INSTANT = 6;

export interface ConnectionSetup {
  central: EndSetup;
  peripheral: EndSetup;
  parameters: ConnectionParameters;
  /** False for a link whose ends never hear each other. */
  starts: boolean;
}

/** The timing and supervision of one connection. An idle one keeps no timer: its anchors are worked out on demand. */
export class Connection implements Carrier {
  readonly central: ConnectionEnd;
  readonly peripheral: ConnectionEnd;
  parameters: ConnectionParameters;
  audible = true;
  readonly #ends: readonly ConnectionEnd[];
  readonly #clock: Clock;
  readonly #starts: boolean;
  #established = false;
  #nextAnchor: number;
  #lastTrafficAt: number;
  #instants: { eventsLeft: number; callback: () => void }[] = [];
  #eventTimer: Timer | undefined;
  #supervisionTimer: Timer | undefined;

  constructor(setup: ConnectionSetup) {
    const { air } = setup.central.station.antenna;
    this.#clock = air.clock;
    this.#starts = setup.starts;
    this.parameters = setup.parameters;
    this.#nextAnchor = this.#lastTrafficAt = air.clock.now() + FIRST_EVENT_DELAY_MS;
    this.central = new ConnectionEnd(this, setup.central);
    this.peripheral = new ConnectionEnd(this, setup.peripheral);
    this.#ends = [this.central, this.peripheral];
    const release = air.onMove.listen(() => this.reassess());
    for (const end of this.#ends) {
      end.lifetime.onEnd(() => {
        if (this.#over) release();
        this.reassess();
      });
    }
    this.reassess();
  }

  get #over(): boolean {
    return this.#ends.every((end) => end.lifetime.hasEnded());
  }

  get #intervalMs(): number {
    return this.parameters.interval * 1.25;
  }

  wake(): void {
    if (this.#eventTimer || !this.#hasWork()) return;
    const idleMs = this.#clock.now() - this.#nextAnchor;
    if (idleMs >= 0) this.#nextAnchor += (Math.floor(idleMs / this.#intervalMs) + 1) * this.#intervalMs;
    this.#schedule();
  }

  reassess(): void {
    const alive = this.#starts && this.#ends.every((end) => !end.lifetime.hasEnded());
    const signals = this.#ends.map((to) => {
      const from = this.#peerOf(to);
      return receivedSignal(from.station.antenna, to.station.antenna, from.txPower, from.txPhy);
    });
    this.audible = alive && !signals.includes(undefined);
    this.#supervise();
    this.#ends.forEach((end, index) => {
      const signal = this.audible ? signals[index] : undefined;
      if (signal === end.signal) return;
      end.signal = signal;
      if (!end.lifetime.hasEnded()) end.onSignalChange.emit();
    });
    this.wake();
  }

  atInstant(callback: () => void): void {
    // One more, because the event that carried the PDU is counted too.
    this.#instants.push({ eventsLeft: EVENTS_TO_INSTANT + 1, callback });
  }

  fail(reason: number): void {
    for (const end of this.#ends) end.close(reason);
  }

  #peerOf(end: ConnectionEnd): ConnectionEnd {
    return end === this.central ? this.peripheral : this.central;
  }

  #supervise(): void {
    if (!this.audible) {
      this.#eventTimer?.cancel();
      this.#eventTimer = undefined;
    }
    if (this.audible || this.#over) {
      this.#supervisionTimer?.cancel();
      this.#supervisionTimer = undefined;
    } else {
      const [ms, reason] = this.#established
        ? [this.parameters.timeout * 10, HciStatus.connectionTimeout]
        : [EVENTS_TO_ESTABLISH * this.#intervalMs, HciStatus.failedToEstablish];
      this.#supervisionTimer ??= this.#clock.after(ms, () => this.fail(reason));
    }
  }

  #hasWork(): boolean {
    if (!this.audible) return false;
    return !this.#established || this.#instants.length > 0 || this.#ends.some((end) => this.#hasTraffic(end));
  }

  #hasTraffic(end: ConnectionEnd): boolean {
    return end.wantsEvent || end.outbox.next(Infinity, this.#peerOf(end).takesData()) !== undefined;
  }

  /** A late timer leaves the next anchor in the past, so that missed events are made up for one after the other. */
  #schedule(): void {
    this.#eventTimer = this.#clock.after(this.#nextAnchor - this.#clock.now(), () => {
      const anchor = this.#nextAnchor;
      const running = this.#eventTimer;
      this.#nextAnchor += this.#intervalMs;
      try {
        this.#runEvent(anchor);
      } finally {
        if (this.#eventTimer === running) {
          this.#eventTimer = undefined;
          if (this.#hasWork()) this.#schedule();
        }
      }
    });
  }

  #runEvent(anchor: number): void {
    this.#established = true;
    if (this.#peripheralListens(anchor)) {
      const leaving = this.#ends.find(({ termination }) => termination && termination.askedAt <= anchor);
      if (exchangePackets(this.central, this.peripheral, anchor)) this.#lastTrafficAt = anchor;
      if (leaving?.termination && this.audible) {
        this.#peerOf(leaving).close(leaving.termination.reason);
        leaving.close(HciStatus.localHostTerminated);
      }
      for (const end of this.#ends) end.eventPassed();
    }
    const due = this.#instants.filter((instant) => --instant.eventsLeft === 0);
    this.#instants = this.#instants.filter((instant) => instant.eventsLeft > 0);
    for (const { callback } of due) if (this.audible) callback();
    // Another PHY has another reach.
    if (due.length > 0) this.reassess();
  }

  /** With nothing to send, a peripheral sleeps through as many events as its latency allows. */
  #peripheralListens(anchor: number): boolean {
    const quietEvents = Math.round((anchor - this.#lastTrafficAt) / this.#intervalMs);
    if (quietEvents <= 1 || (quietEvents - 1) % (this.parameters.latency + 1) === 0) return true;
    return this.peripheral.ignoresLatency || this.#hasTraffic(this.peripheral);
  }
}
