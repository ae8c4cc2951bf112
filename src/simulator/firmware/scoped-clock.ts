import type { Clock, Timer } from "../../support/clock.js";
import { survive } from "./firmware.js";

const NEVER: Timer = { cancel: () => undefined };

/** A view of a clock whose timers can all be cancelled at once, as a reset does. */
export class ScopedClock implements Clock {
  readonly #clock: Clock;
  readonly #timers = new Set<Timer>();
  #stopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  after(ms: number, callback: () => void): Timer {
    if (this.#stopped) return NEVER;
    const timer = this.#clock.after(ms, () => {
      this.#timers.delete(timer);
      survive(callback);
    });
    this.#timers.add(timer);
    return {
      cancel: () => {
        if (this.#timers.delete(timer)) timer.cancel();
      },
    };
  }

  stop(): void {
    this.#stopped = true;
    for (const timer of this.#timers) timer.cancel();
    this.#timers.clear();
  }
}
