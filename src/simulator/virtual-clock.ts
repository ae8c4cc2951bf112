import { inspect } from "node:util";
import type { Clock, Timer } from "../support/clock.js";

interface Entry {
  readonly dueAt: number;
  readonly callback: () => void;
}

/**
 * Time that skips ahead. Whenever the program has nothing left to do, it jumps to the next timer, so a 30 s timeout
 * costs nothing and a run repeats exactly. Wrap real I/O in {@link VirtualClock.pauseFor}, or time races past it.
 */
export class VirtualClock implements Clock {
  #now = 0;
  /** Latest first, so that the next timer comes off the end. */
  readonly #entries: Entry[] = [];
  #pauses = 0;
  #stepping = false;

  /** How many timers are waiting. */
  get pendingTimers(): number {
    return this.#entries.length;
  }

  /** Virtual milliseconds since this clock was made. */
  now(): number {
    return this.#now;
  }

  /** Calls back once, `ms` of virtual time from now. Timers due together run in the order they were set. */
  after(ms: number, callback: () => void): Timer {
    const entry: Entry = { dueAt: this.#now + Math.max(0, ms), callback };
    if (ms !== Infinity) this.#entries.splice(this.#firstDueBy(entry.dueAt), 0, entry);
    this.#scheduleStep();
    return {
      cancel: () => {
        const index = this.#entries.indexOf(entry, this.#firstDueBy(entry.dueAt));
        if (index !== -1) this.#entries.splice(index, 1);
      },
    };
  }

  /** Lets `ms` of virtual time pass. */
  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Holds time still until `work` has settled. `work` must not itself wait for this clock. */
  async pauseFor<T>(work: Promise<T>): Promise<T> {
    this.#pauses++;
    try {
      return await work;
    } finally {
      this.#pauses--;
      this.#scheduleStep();
    }
  }

  /** @internal */
  [inspect.custom](): string {
    return `VirtualClock <${this.#now} ms, timers: ${this.pendingTimers}>`;
  }

  #firstDueBy(time: number): number {
    let [low, high] = [0, this.#entries.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#entries[middle]?.dueAt ?? 0) > time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #scheduleStep(): void {
    if (this.#stepping || this.#entries.length === 0) return;
    this.#stepping = true;
    // An immediate runs only once every promise and stream callback has, which is what "nothing left to do" means.
    setImmediate(() => this.#step());
  }

  #step(): void {
    this.#stepping = false;
    const entry = this.#pauses === 0 ? this.#entries.pop() : undefined;
    if (!entry) return;
    this.#now = entry.dueAt;
    this.#scheduleStep();
    entry.callback();
  }
}
