export const SLIP_END = 0xc0;
const ESCAPE = 0xdb;
const ESCAPED_END = 0xdc;
const ESCAPED_ESCAPE = 0xdd;

/** One frame as H5 wants it, with a delimiter at both ends: after a closing one the dongle waits for the next. */
export function slipEncode(packet: Uint8Array): Uint8Array {
  const frame = Buffer.allocUnsafe(2 * packet.length + 2);
  let length = 0;
  frame[length++] = SLIP_END;
  for (let index = 0; index < packet.length; index++) {
    const byte = packet[index] ?? 0;
    if (byte === SLIP_END || byte === ESCAPE) {
      frame[length++] = ESCAPE;
      frame[length++] = byte === SLIP_END ? ESCAPED_END : ESCAPED_ESCAPE;
    } else frame[length++] = byte;
  }
  frame[length++] = SLIP_END;
  return frame.subarray(0, length);
}

/**
 * Cuts a byte stream into packets, in fixed memory and linear time. serialport's SLIP decoder has neither, which a
 * port full of noise would find out.
 */
export class SlipDecoder {
  /** How many frames were dropped for a bad escape or for their length. */
  discarded = 0;
  readonly #packet: Uint8Array;
  #length = 0;
  #state: "data" | "escaped" | "spoiled" = "data";

  /** The default fits the largest H5 packet: a header, 768 bytes and a CRC. */
  constructor(maxLength = 774) {
    this.#packet = new Uint8Array(maxLength);
  }

  /** Takes the next bytes, cut anywhere, and returns the packets that they complete. */
  push(chunk: Uint8Array): Uint8Array[] {
    const packets: Uint8Array[] = [];
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index] ?? 0;
      if (byte === SLIP_END) {
        if (this.#state !== "data") this.discarded++;
        else if (this.#length > 0) packets.push(Buffer.from(this.#packet.subarray(0, this.#length)));
        this.#length = 0;
        this.#state = "data";
      } else if (this.#state === "data") {
        if (byte === ESCAPE) this.#state = "escaped";
        else this.#append(byte);
      } else if (this.#state === "escaped") {
        this.#state = byte === ESCAPED_END || byte === ESCAPED_ESCAPE ? "data" : "spoiled";
        this.#append(byte === ESCAPED_END ? SLIP_END : ESCAPE);
      }
    }
    return packets;
  }

  #append(byte: number): void {
    if (this.#length < this.#packet.length) this.#packet[this.#length++] = byte;
    else this.#state = "spoiled";
  }
}
