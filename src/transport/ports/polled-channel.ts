import { readSync, writeSync } from "node:fs";
import type { Socket } from "node:net";
import { systemClock, type Timer } from "../../support/clock.js";
import { systemCode, toError } from "../../support/errors.js";
import { MAX_UNSENT_BYTES, NOT_READING, UNPLUGGED, type Channel, type ChannelListener } from "./channel.js";
import { readAsTerminal } from "./terminal-reader.js";

/** What serialport's Linux and macOS bindings return from `open`. */
export interface PolledPort {
  readonly fd: number | null;
  readonly poller: {
    on(event: "readable", listener: (error: Error | null) => void): unknown;
    poll(events: number): void;
  };
  flush(): Promise<void>;
  close(): Promise<void>;
}

const UV_READABLE = 1;
/** A timer, because the poller cannot be made to forget a wish to write, nor watch both directions reliably. */
const WRITE_RETRY_MS = 2;

/**
 * A serial port on Linux and macOS. serialport's stream goes through the thread pool for every read and write, and
 * spins when a vanished port reads as empty; non-blocking calls do neither. Where Node cannot tell when
 * to read, serialport's poller does.
 */
export class PolledChannel implements Channel {
  readonly #port: PolledPort;
  readonly #fd: number;
  readonly #input = new Uint8Array(4096);
  #listener: ChannelListener | undefined;
  #terminal: Socket | undefined;
  #unsent: Uint8Array | undefined;
  #retry: Timer | undefined;
  #usable = true;

  constructor(port: PolledPort, fd: number) {
    this.#port = port;
    this.#fd = fd;
  }

  start(listener: ChannelListener): void {
    this.#listener = listener;
    this.#terminal = readAsTerminal(this.#fd, this.#input, {
      read: (length) => this.#listener?.data(this.#input.subarray(0, length), true),
      ended: (error) => this.#fail(error ? describeFailure(error) : UNPLUGGED),
    });
    if (this.#terminal) return;
    // Promises settled within the poller's own callback would stall: see native-calls.ts.
    this.#port.poller.on("readable", (error) => setImmediate(() => (error ? this.#fail(UNPLUGGED) : this.#read())));
    this.#read();
  }

  write(bytes: Uint8Array): void {
    if (!this.#usable) return;
    if (!this.#unsent) this.#writeNow(bytes);
    else if (this.#unsent.length > MAX_UNSENT_BYTES) this.#fail(NOT_READING);
    else this.#unsent = Buffer.concat([this.#unsent, bytes]);
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    this.#stop();
    // Without the flush, Linux waits up to 30 s for output that the device will not take. Both fail if it is gone.
    await this.#port.flush().catch(() => undefined);
    await this.#port.close().catch(() => undefined);
  }

  #read(): void {
    if (!this.#usable) return;
    let length = 0;
    try {
      this.#port.poller.poll(UV_READABLE);
      length = readSync(this.#fd, this.#input, 0, this.#input.length, null);
      if (length === 0) this.#fail(UNPLUGGED);
    } catch (error) {
      this.#failUnlessTransient(error);
    }
    if (length > 0) this.#listener?.data(this.#input.subarray(0, length));
  }

  #writeNow(bytes: Uint8Array): void {
    let written = 0;
    try {
      written = writeSync(this.#fd, bytes, 0, bytes.length);
    } catch (error) {
      this.#failUnlessTransient(error);
    }
    if (written === bytes.length || !this.#usable) return;
    this.#unsent = bytes.subarray(written);
    this.#retry = systemClock.after(WRITE_RETRY_MS, () => {
      const unsent = this.#unsent;
      this.#unsent = undefined;
      if (unsent) this.#writeNow(unsent);
    });
  }

  #failUnlessTransient(error: unknown): void {
    const code = systemCode(error);
    if (code === "EAGAIN" || code === "EINTR") return;
    this.#fail(describeFailure(error));
  }

  #fail(detail: string): void {
    if (!this.#usable) return;
    this.#stop();
    queueMicrotask(() => this.#listener?.closed(detail));
  }

  #stop(): void {
    this.#usable = false;
    this.#retry?.cancel();
    this.#terminal?.destroy();
  }
}

function describeFailure(error: unknown): string {
  const code = systemCode(error);
  return code === "EIO" || code === "ENXIO" || code === "ENODEV" ? UNPLUGGED : toError(error).message;
}
