/** A callback that is waiting for its time. */
export interface Timer {
  /** Makes sure that the callback never runs. Harmless once it has. */
  cancel(): void;
}

/** Where all time comes from, so that tests can replace it. */
export interface Clock {
  /** Milliseconds since an arbitrary start. It never goes back. */
  now(): number;
  /** Calls back once, `ms` from now. */
  after(ms: number, callback: () => void): Timer;
  /** On a clock that skips ahead: holds time still until `work`, which is real I/O, has settled. */
  pauseFor?<T>(work: Promise<T>): Promise<T>;
}

/** `setTimeout` fires at once when given more than this. */
export const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

class SystemTimer implements Timer {
  #timeout: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;

  constructor(ms: number, callback: () => void) {
    this.#wait(ms, callback);
  }

  cancel(): void {
    clearTimeout(this.#timeout);
    clearImmediate(this.#immediate);
  }

  #wait(ms: number, callback: () => void): void {
    // After a stall Node runs expired timers before it reads any port. Ending on an immediate lets the awaited
    // answer in first.
    if (ms <= 0) this.#immediate = setImmediate(callback);
    else {
      const step = Math.min(ms, LONGEST_TIMEOUT_MS);
      this.#timeout = setTimeout(() => this.#wait(ms - step, callback), Math.ceil(step));
    }
  }
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after: (ms, callback) => new SystemTimer(ms, callback),
};

/** Awaits files, sockets or a user's store without a virtual clock racing past every timeout meanwhile. */
export function realWork<T>(clock: Clock, work: Promise<T>): Promise<T> {
  return clock.pauseFor ? clock.pauseFor(work) : work;
}
