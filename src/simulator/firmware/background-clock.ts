import { LONGEST_TIMEOUT_MS, systemClock, type Clock, type Timer } from "../../support/clock.js";
import type { Release } from "../../support/lifetime.js";

/**
 * Real time for the simulated hardware. Its timers keep Node alive only while a host has a port open, so that an
 * advertiser left on the air does not stop a script from ending.
 */
export class BackgroundClock implements Clock {
  readonly #timeouts = new Set<NodeJS.Timeout>();
  #holds = 0;

  now(): number {
    return systemClock.now();
  }

  after(ms: number, callback: () => void): Timer {
    if (ms <= 0) return systemClock.after(0, callback);
    const stepMs = Math.min(ms, LONGEST_TIMEOUT_MS);
    let rest: Timer | undefined;
    const timeout = setTimeout(() => {
      this.#timeouts.delete(timeout);
      // Ending on an immediate lets in whatever the ports received during a stall.
      rest = this.after(ms - stepMs, callback);
    }, Math.ceil(stepMs));
    if (this.#holds === 0) timeout.unref();
    this.#timeouts.add(timeout);
    return {
      cancel: () => {
        clearTimeout(timeout);
        this.#timeouts.delete(timeout);
        rest?.cancel();
      },
    };
  }

  hold(): Release {
    if (this.#holds++ === 0) for (const timeout of this.#timeouts) timeout.ref();
    return () => {
      if (--this.#holds === 0) for (const timeout of this.#timeouts) timeout.unref();
    };
  }
}
