import type { Stack } from "../stack.js";

const BUFFER_COUNT = 8;
const BUFFER_SIZE = 256;
const SCAN_BUFFER_ID = 1;

/** A piece of the firmware's memory. Holding one is holding a pointer: it stays usable after it was freed. */
export interface PoolBuffer {
  readonly bytes: Buffer;
  id: number;
  state: "free" | "inUse" | "freedNext";
}

/** The SoftDevice's `ble_data_t`. */
export interface DataRef {
  buffer: PoolBuffer | undefined;
  len: number;
}

export const NO_DATA: DataRef = { buffer: undefined, len: 0 };

export function contentOf({ buffer, len }: DataRef): Uint8Array {
  return buffer?.bytes.subarray(0, len) ?? new Uint8Array();
}

/**
 * The API 6 firmware's advertising and scan buffers, with the faults of their bookkeeping: conn_ble_gap_sec_keys.c,
 * conn_mw_ble_gap.c and ble_struct_serialization.c of nRF5 SDK 15.3, as pc-ble-driver patches them.
 */
export class BufferPool {
  readonly #stack: Stack;
  readonly #buffers = Array.from({ length: BUFFER_COUNT }, (): PoolBuffer => ({
    bytes: Buffer.alloc(BUFFER_SIZE),
    id: 0,
    state: "free",
  }));
  #scanBuffer: PoolBuffer | undefined;
  #lastConfigured: readonly DataRef[] = [];

  constructor(stack: Stack) {
    this.#stack = stack;
  }

  /** Decodes one part of `gapAdvSetConfigure`. An id takes a buffer even when no data comes with it. */
  store({ bufId, len, data }: { bufId: number; len: number; data: Uint8Array | null }): DataRef {
    const buffer = this.#allocate(bufId);
    if (!data) return { buffer: undefined, len };
    if (!buffer) this.#stack.crash(bufId === 0 ? "advertising data with buffer id 0" : "no advertising buffer is free");
    buffer.bytes.set(data);
    return { buffer, len };
  }

  /** Frees a buffer, whoever has it by now, and gives the id that it had. Every event that names one does this. */
  release({ buffer, len }: DataRef): { bufId: number; len: number } {
    const bufId = buffer?.id ?? 0;
    if (buffer) Object.assign(buffer, { id: 0, state: "free" });
    return { bufId, len };
  }

  /** After a successful configure: frees the buffers of the last call but one, and marks those of the last. */
  configured(parts: readonly DataRef[]): void {
    for (const buffer of this.#buffers) if (buffer.state === "freedNext") this.release({ buffer, len: 0 });
    for (const { buffer } of this.#lastConfigured) if (buffer) buffer.state = "freedNext";
    this.#lastConfigured = parts;
  }

  /** Decodes the buffer of `gapScanStart`. The host's id counts only when the pool is full. */
  takeScanBuffer(asked: { bufId: number; len: number } | null): DataRef {
    const buffer = this.#allocate(SCAN_BUFFER_ID) ?? this.#allocate(asked?.bufId ?? 0);
    if (!asked) return NO_DATA;
    this.#scanBuffer = buffer;
    return { buffer, len: asked.len };
  }

  freeScanBuffer(): void {
    this.release({ buffer: this.#scanBuffer, len: 0 });
    this.forgetScanBuffer();
  }

  forgetScanBuffer(): void {
    this.#scanBuffer = undefined;
  }

  #allocate(id: number): PoolBuffer | undefined {
    if (id === 0) return undefined;
    const known = this.#buffers.find((buffer) => buffer.id === id);
    if (known) return known;
    const free = this.#buffers.find(({ state }) => state === "free");
    if (free) Object.assign(free, { id, state: "inUse" });
    return free;
  }
}
