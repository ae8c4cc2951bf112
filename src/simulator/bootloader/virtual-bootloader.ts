import { inspect } from "node:util";
import { toSubscription, type EventSubscription } from "../../support/ble-event.js";
import * as check from "../../support/checks.js";
import { Signal } from "../../support/signal.js";
import type { Result } from "./results.js";

/** The requests of Nordic's serial DFU protocol. */
export type BootloaderRequest =
  | "protocolVersion"
  | "create"
  | "setPrn"
  | "getCrc"
  | "execute"
  | "select"
  | "getMtu"
  | "write"
  | "ping"
  | "hardwareVersion"
  | "firmwareVersion"
  | "abort";

/** By opcode, from nrf_dfu_req_handler.h. */
export const REQUESTS: readonly (BootloaderRequest | undefined)[] = [
  "protocolVersion",
  "create",
  "setPrn",
  "getCrc",
  "execute",
  undefined,
  "select",
  "getMtu",
  "write",
  "ping",
  "hardwareVersion",
  "firmwareVersion",
  "abort",
];

/** The faults that are waiting to happen. They outlive resets. */
export class BootloaderFaults {
  readonly onRequest = new Signal<BootloaderRequest>();
  readonly refusals = new Map<BootloaderRequest, Result[]>();
  writesToCorrupt = 0;
}

/** Watches and spoils a virtual dongle's bootloader. */
export class VirtualBootloader {
  readonly #faults: BootloaderFaults;
  readonly #isRunning: () => boolean;

  /** @internal */
  constructor(faults: BootloaderFaults, isRunning: () => boolean) {
    this.#faults = faults;
    this.#isRunning = isRunning;
  }

  /** Whether the dongle is in its bootloader now. */
  get running(): boolean {
    return this.#isRunning();
  }

  /** Calls `listener` before each request runs, so it may unplug the dongle. */
  onRequest(listener: (request: BootloaderRequest) => void): EventSubscription {
    check.callback(listener, "The listener");
    return toSubscription(this.#faults.onRequest.listen(listener));
  }

  /** Flips a bit in each of the next `count` writes, which the host sees as a CRC mismatch. */
  corruptNextWrites(count = 1): void {
    check.integer(0, Number.MAX_SAFE_INTEGER)(count, "The count");
    this.#faults.writesToCorrupt = count;
  }

  /** Answers the next such request with a result code instead of running it. Result 0x0B takes an extended code. */
  refuseNext(request: BootloaderRequest, result: number, extended?: number): void {
    check.oneOf(REQUESTS.filter((name) => name !== undefined))(request, "The request");
    const answer = extended === undefined ? [result] : [result, extended];
    for (const code of answer) check.integer(0, 0xff)(code, "A result code");
    const { refusals } = this.#faults;
    refusals.set(request, [...(refusals.get(request) ?? []), answer]);
  }

  /** @internal */
  [inspect.custom](): string {
    return `VirtualBootloader <${this.running ? "running" : "not running"}>`;
  }
}
