/** Whoever a message is for. `interruptions` are the times at which it may rightly have missed something. */
export interface Receiver {
  readonly interruptions: number[];
}

interface Entry {
  readonly stream: Stream;
  readonly bytes: Buffer;
  readonly sentAt: number;
  acknowledgedAt?: number;
  arrivals: number;
}

/** Messages that must keep their order: one characteristic, on one link, in one direction. */
export class Stream {
  lastArrived = -1;

  constructor(
    readonly name: string,
    readonly receivers: Receiver[],
  ) {}
}

/** A dongle acknowledges on the air by itself. Its host may be closing, or learn this much later that it is gone. */
const BLIND_MS = 6000;

/** The model of the data: every message is numbered, and its sending, acknowledgement and arrival are compared. */
export class Ledger {
  readonly #entries: Entry[] = [];

  constructor(
    readonly now: () => number,
    readonly violation: (text: string) => void,
  ) {}

  get acknowledged(): number {
    return this.#entries.filter((entry) => entry.acknowledgedAt !== undefined).length;
  }

  issue(stream: Stream, length: number) {
    const id = this.#entries.length;
    const bytes = Buffer.from(Array.from({ length }, (_, index) => id + 7 * index));
    bytes.writeUInt32LE(id);
    const entry: Entry = { stream, bytes, sentAt: this.now(), arrivals: 0 };
    this.#entries.push(entry);
    return { bytes, acknowledge: () => void (entry.acknowledgedAt = this.now()) };
  }

  arrived(bytes: Buffer): void {
    const id = bytes.length >= 4 ? bytes.readUInt32LE() : -1;
    const entry = this.#entries[id];
    if (!entry?.bytes.equals(bytes)) return this.violation(`nobody sent ${bytes.toString("hex")}`);
    const { stream } = entry;
    if (++entry.arrivals > 1) this.violation(`${stream.name}: message ${id} arrived twice`);
    else if (id < stream.lastArrived) this.violation(`${stream.name}: message ${id} came after ${stream.lastArrived}`);
    stream.lastArrived = id;
  }

  audit(): void {
    for (const [id, { stream, sentAt, acknowledgedAt, arrivals }] of this.#entries.entries()) {
      if (acknowledgedAt === undefined || arrivals > 0) continue;
      const excused = stream.receivers.some(({ interruptions }) =>
        interruptions.some((at) => at >= sentAt - BLIND_MS && at <= acknowledgedAt + BLIND_MS),
      );
      if (!excused) this.violation(`${stream.name}: message ${id}, acknowledged at ${acknowledgedAt}, never arrived`);
    }
  }
}
