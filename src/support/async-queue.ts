import { inspect } from "node:util";
import { BleError, hasCode } from "./errors.js";
import { Fifo } from "./fifo.js";
import { Lifetime } from "./lifetime.js";

export const DEFAULT_BUFFER_SIZE = 10_000;

const CONSUMER_LEFT = new BleError("CANCELLED", "The loop has ended.");

/**
 * Feeds a `for await` loop. What was buffered is always delivered first. Then the loop ends quietly if the user or the
 * peer ended the source, and throws otherwise, which includes falling more than `capacity` items behind.
 */
export class AsyncQueue<T> implements AsyncIterableIterator<T> {
  /** Ends when no more items are wanted, whichever side decided. The producer cleans up on it. */
  readonly lifetime = new Lifetime();
  readonly #items = new Fifo<{ value: T }>();
  readonly #what: string;
  readonly #capacity: number;
  readonly #sleepers: (() => void)[] = [];
  #done = false;

  /** `what` names the items, in the plural. */
  constructor(what: string, capacity: number = DEFAULT_BUFFER_SIZE) {
    this.#what = what;
    this.#capacity = capacity;
    this.lifetime.onEnd(() => this.#wake());
  }

  [inspect.custom](): string {
    return `AsyncIterator <${this.#what}, ${this.lifetime.hasEnded() ? "ended" : "running"}>`;
  }

  push(value: T): void {
    if (this.lifetime.hasEnded()) return;
    if (this.#items.length >= this.#capacity) {
      const message = `A loop fell more than ${this.#capacity} ${this.#what} behind, so later ones would be lost.`;
      this.end(new BleError("BUFFER_OVERFLOW", message, { remedy: "Do less in the loop, or register a handler." }));
      return;
    }
    this.#items.push({ value });
    this.#wake();
  }

  /** Without a reason, the loop ends quietly. */
  end(reason: Error = CONSUMER_LEFT): void {
    this.lifetime.end(reason);
  }

  endWith(source: Lifetime): this {
    this.lifetime.onEnd(source.onEnd((reason) => this.end(reason)));
    return this;
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (!this.#done) {
      const item = this.#items.shift();
      if (item) return { done: false, value: item.value };
      const { reason } = this.lifetime;
      if (!reason) {
        await new Promise<void>((resolve) => this.#sleepers.push(resolve));
        continue;
      }
      this.#done = true;
      const quiet: boolean = hasCode(reason, "CANCELLED", "CLOSED", "DISCONNECTED");
      if (!quiet) throw reason;
    }
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.#done = true;
    this.#items.drain();
    this.end();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #wake(): void {
    for (const wake of this.#sleepers.splice(0)) wake();
  }
}
