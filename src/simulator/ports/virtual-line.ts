import { inspect } from "node:util";
import { toBuffer, type BytesLike } from "../../support/bytes.js";
import { between, boolean, oneOf } from "../../support/checks.js";
import type { Wire } from "./wire.js";

/** Which way bytes travel on a virtual dongle's serial line. */
export type LineDirection = "toHost" | "toDongle";

const checkDirection = oneOf(["toHost", "toDongle"]);

/** The faults of a virtual dongle's serial line. They last across reboots and reopenings. */
export class VirtualLine {
  readonly #wire: Wire;

  /** @internal */
  constructor(wire: Wire) {
    this.#wire = wire;
  }

  /** The share of frames, from 0 to 1, that are dropped or damaged in each direction. The radio's seed picks them. */
  get lossRate(): number {
    return this.#wire.spoilers.toHost.lossRate;
  }

  /** From 0 to 1. */
  set lossRate(rate: number) {
    between(0, 1)(rate, "lossRate");
    this.#wire.spoilers.toHost.lossRate = this.#wire.spoilers.toDongle.lossRate = rate;
  }

  /** While true, nothing passes in either direction, though the port stays open. */
  get muted(): boolean {
    return this.#wire.muted;
  }

  /** Takes effect from the next frame. */
  set muted(muted: boolean) {
    boolean(muted, "muted");
    this.#wire.muted = muted;
  }

  /** Loses the next acknowledgement, by default the dongle's. Each call loses one more. */
  dropNextAck(direction: LineDirection = "toHost"): void {
    checkDirection(direction, "The direction");
    this.#wire.spoilers[direction].acksToDrop++;
  }

  /** Loses the next frame of any kind. Each call loses one more. */
  dropNext(direction: LineDirection): void {
    checkDirection(direction, "The direction");
    this.#wire.spoilers[direction].framesToDrop++;
  }

  /** Puts raw bytes on the line, by default for the host to read. No fault applies to them. */
  inject(bytes: BytesLike, direction: LineDirection = "toHost"): void {
    checkDirection(direction, "The direction");
    if (direction === "toHost") this.#wire.injectToHost(toBuffer(bytes));
    else this.#wire.injectToDongle(toBuffer(bytes));
  }

  /** @internal */
  [inspect.custom](): string {
    return `VirtualLine { lossRate: ${this.lossRate}, muted: ${this.muted} }`;
  }
}
