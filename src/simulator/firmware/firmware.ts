import type { Clock } from "../../support/clock.js";

/** What a program on the chip can do with the hardware around it. */
export interface Chip {
  /** Its timers are cancelled when the program stops. */
  readonly clock: Clock;
  /** Writes to the serial line. Returns the milliseconds until the last byte has left. */
  send(bytes: Uint8Array): number;
  /** A reset that the host asked for. */
  reset(): void;
  /** A reset for a fault. It throws, so that the running code goes no further. */
  crash(reason: string): never;
  /** Stops the chip until it is reset from outside or loses power. */
  powerOff(): void;
}

/** A program on the chip. Each reset starts a new one. */
export interface Firmware {
  /** Bytes from the host, cut anywhere. */
  receive(bytes: Uint8Array): void;
  /** Whether a host has the port open, which over USB is DTR. It starts false. */
  setHostPresent(present: boolean): void;
  stop(): void;
}

/** Unwinds the code that was running when the chip reset. The reset itself has happened by then. */
export class Crash extends Error {}

/** Runs firmware code, which may end in a crash. */
export function survive(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof Crash)) throw error;
  }
}
