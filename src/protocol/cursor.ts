import { BleError } from "../support/errors.js";

export type Fields = Record<string, unknown>;

export function malformed(problem: string): BleError {
  return new BleError("MALFORMED_DATA", problem);
}

/** What reading and writing share: a position, and the earlier fields that lengths and unions refer to. */
abstract class Cursor {
  offset = 0;
  /** The structs now open, outermost first. */
  readonly scopes: Fields[] = [];

  field(name: string): unknown {
    return this.scopes.findLast((scope) => name in scope)?.[name];
  }
}

export class Reader extends Cursor {
  /** The last count that has no field of its own. */
  announcedCount = 0;
  readonly #bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    super();
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.offset;
  }

  unsigned(size: number): number {
    const start = this.#advance(size);
    let value = 0;
    for (let index = start + size - 1; index >= start; index--) value = value * 256 + (this.#bytes[index] ?? 0);
    return value;
  }

  /** A copy, so that a value kept by a user neither pins nor follows the buffer it came in. */
  bytes(length: number): Uint8Array {
    const start = this.#advance(length);
    return new Uint8Array(this.#bytes.subarray(start, start + length));
  }

  #advance(size: number): number {
    if (size > this.remaining) throw malformed(`it ends after ${this.#bytes.length} bytes, in the middle of a field`);
    this.offset += size;
    return this.offset - size;
  }
}

export class Writer extends Cursor {
  #bytes = new Uint8Array(64);

  unsigned(size: number, value: number): void {
    this.#reserve(size);
    for (let index = 0; index < size; index++) this.#bytes[this.offset++] = value >>> (8 * index);
  }

  bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#bytes.set(bytes, this.offset);
    this.offset += bytes.length;
  }

  finish(): Uint8Array {
    return this.#bytes.slice(0, this.offset);
  }

  #reserve(size: number): void {
    if (this.offset + size <= this.#bytes.length) return;
    const larger = new Uint8Array(this.offset + size + 64);
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}
