import { Duplex } from "node:stream";
import type { Clock, Timer } from "../../support/clock.js";
import { BleError } from "../../support/errors.js";
import type { Release } from "../../support/lifetime.js";
import { Signal } from "../../support/signal.js";
import { Wire } from "../ports/wire.js";
import type { Random } from "../random.js";
import { BackgroundClock } from "./background-clock.js";
import { Crash, survive, type Chip, type Firmware } from "./firmware.js";
import { ScopedClock } from "./scoped-clock.js";

/** Real dongles are back within about two seconds. */
const ENUMERATION_MS = 1000;

export interface BoardOptions {
  name: string;
  clock: Clock;
  random: Random;
  /** Whether the port is the chip's own USB, and so goes down with it. */
  usb: boolean;
  baudRate: number | undefined;
  /** Chooses and starts the program, after each reset. */
  boot: (chip: Chip) => Firmware;
}

/** The hardware of a dongle: power, reset and a serial port, around whatever firmware it runs. */
export class Board {
  readonly reboots: string[] = [];
  readonly wire: Wire;
  /** The port can be opened again. */
  readonly onPortBack = new Signal();
  readonly #options: BoardOptions;
  #running: { firmware: Firmware; clock: ScopedClock } | undefined;
  #host: { stream: Duplex; release: Release | undefined } | undefined;
  #pluggedIn = true;
  #enumerating: Timer | undefined;

  constructor(options: BoardOptions) {
    this.#options = options;
    this.wire = new Wire(options, {
      toDongle: (bytes) => survive(() => this.#running?.firmware.receive(bytes)),
      toHost: (bytes) => this.#host?.stream.push(bytes),
    });
    this.#start();
  }

  get firmware(): Firmware | undefined {
    return this.#running?.firmware;
  }

  get state(): "unplugged" | "off" | "enumerating" | "open" | "closed" {
    if (!this.#pluggedIn) return "unplugged";
    if (this.#options.usb && !this.#running) return "off";
    if (this.#enumerating) return "enumerating";
    return this.#host ? "open" : "closed";
  }

  open(): Duplex {
    const { name, clock } = this.#options;
    if (this.state === "open") {
      throw new BleError("PORT_BUSY", `Cannot open ${name}: it is open already.`, {
        remedy: "Close the device that has it, or add another dongle to the radio.",
      });
    }
    if (this.state !== "closed") {
      const [why, remedy] =
        this.state === "enumerating"
          ? ["it has just rebooted, and its USB port is not back yet", "Try again in a second."]
          : [`it is ${this.state}`, "Call replug() first."];
      throw new BleError("PORT_NOT_FOUND", `Cannot open ${name}: ${why}.`, { remedy });
    }
    const stream = this.#newStream();
    this.#host = { stream, release: clock instanceof BackgroundClock ? clock.hold() : undefined };
    this.#running?.firmware.setHostPresent(true);
    return stream;
  }

  unplug(): void {
    this.#pluggedIn = false;
    this.#stop();
    this.#removePort();
  }

  replug(): void {
    this.unplug();
    this.#pluggedIn = true;
    this.#start();
    this.onPortBack.emit();
  }

  reset(): void {
    if (!this.#pluggedIn) return;
    this.#stop();
    if (this.#options.usb) {
      this.#enumerating = this.#options.clock.after(ENUMERATION_MS, () => {
        this.#enumerating = undefined;
        this.onPortBack.emit();
      });
    }
    this.#start();
  }

  #newStream(): Duplex {
    const stream: Duplex = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _encoding, done) => {
        this.wire.fromHost(chunk);
        done();
      },
      final: (done) => {
        stream.push(null);
        done();
      },
      destroy: (error, done) => {
        // What the host wrote before closing has left its hands, and still arrives.
        if (this.#host?.stream === stream) this.wire.flushToDongle();
        if (this.#host?.stream === stream) this.#detachHost();
        done(error);
      },
    });
    return stream;
  }

  #start(): void {
    const clock = new ScopedClock(this.#options.clock);
    // A program that has been stopped may still be on the call stack, and must no longer reach the hardware.
    const isRunning = (): boolean => this.#running?.clock === clock;
    const firmware = this.#options.boot({
      clock,
      send: (bytes) => (isRunning() && this.#host ? this.wire.fromDongle(bytes) : 0),
      reset: () => (isRunning() ? this.reset() : undefined),
      powerOff: () => (isRunning() ? this.#stop() : undefined),
      crash: (reason) => {
        if (isRunning()) {
          this.reboots.push(reason);
          this.reset();
        }
        throw new Crash(reason);
      },
    });
    this.#running = { firmware, clock };
    if (this.#host) firmware.setHostPresent(true);
  }

  #stop(): void {
    const running = this.#running;
    this.#running = undefined;
    running?.firmware.stop();
    running?.clock.stop();
    if (this.#options.usb) this.#removePort();
  }

  #removePort(): void {
    this.#enumerating?.cancel();
    this.#enumerating = undefined;
    const stream = this.#host?.stream;
    this.#detachHost();
    stream?.destroy();
  }

  #detachHost(): void {
    this.#host?.release?.();
    this.#host = undefined;
    this.wire.clear();
    this.#running?.firmware.setHostPresent(false);
  }
}
