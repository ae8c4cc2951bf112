import { createCipheriv, createHash, type Cipher } from "node:crypto";

const POOL_SIZE = 1024;

/** Repeatable randomness: an AES key stream, so that it is also good enough to stand in for a chip's generator. */
export class Random {
  readonly #stream: Cipher;
  #pool: Buffer = Buffer.alloc(0);

  constructor(seed: number | string) {
    const digest = createHash("sha256").update(String(seed)).digest();
    this.#stream = createCipheriv("aes-128-ctr", digest.subarray(0, 16), digest.subarray(16));
  }

  bytes(length: number): Buffer {
    if (this.#pool.length < length) this.#pool = this.#stream.update(Buffer.alloc(Math.max(length, POOL_SIZE)));
    const taken = Buffer.from(this.#pool.subarray(0, length));
    this.#pool = this.#pool.subarray(length);
    return taken;
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return this.bytes(6).readUIntLE(0, 6) / 2 ** 48;
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    return Math.floor(this.fraction() * bound);
  }

  /** An independent generator, so that one part's draws do not shift another's. */
  fork(): Random {
    return new Random(this.bytes(16).toString("hex"));
  }
}
