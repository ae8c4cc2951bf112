const SLAB_SIZE = 16 * 1024;

/**
 * Short-lived packets, written one after the other into shared memory. An array with memory of its own costs a call
 * to malloc, and a pooled `Buffer` runs far more of Node's JavaScript.
 */
export class Slab {
  /** The next packet is written here, from `start`. Both change with `reserve` and `take`. */
  bytes = new Uint8Array(0);
  start = 0;

  /** Makes room for a packet of `size` bytes. */
  reserve(size: number): void {
    if (this.start + size <= this.bytes.length) return;
    this.bytes = new Uint8Array(Math.max(SLAB_SIZE, size));
    this.start = 0;
  }

  /** Gives up the packet. Its bytes are never written again. */
  take(length: number): Uint8Array {
    return this.bytes.subarray(this.start, (this.start += length));
  }
}
