import { Fifo } from "../../support/fifo.js";
import { Signal } from "../../support/signal.js";
import type { Image } from "./image.js";

/** Where the firmware stops and resumes drawing events from the SoftDevice (ser_conn_handlers.c, main.c). */
const MARKS = { usb: { stop: 49, resume: 31 }, uart: { stop: 13, resume: 7 } } as const;

/** Events on their way to the host. None is dropped: past the mark they stand for the SoftDevice's own backlog. */
export class EventQueue {
  readonly onDecongested = new Signal();
  readonly #encoders = new Fifo<() => Uint8Array>();
  readonly #marks: { stop: number; resume: number };
  readonly #onPush: () => void;
  #congested = false;

  constructor(build: Image["build"], onPush: () => void) {
    this.#marks = MARKS[build];
    this.#onPush = onPush;
  }

  get congested(): boolean {
    return this.#congested;
  }

  /** `encode` runs when the event's turn has come. */
  push(encode: () => Uint8Array): void {
    this.#encoders.push(encode);
    if (this.#encoders.length >= this.#marks.stop) this.#congested = true;
    this.#onPush();
  }

  take(): Uint8Array | undefined {
    const packet = this.#encoders.shift()?.();
    if (this.#congested && this.#encoders.length <= this.#marks.resume) {
      this.#congested = false;
      this.onDecongested.emit();
    }
    return packet;
  }
}
