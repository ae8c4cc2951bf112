import { encodeAtt, type AttPdu } from "../../bluetooth/att.js";
import type { HciPacket } from "../pcapng.js";

/** A number stands for one byte. */
export type Part = number | Uint8Array;
export type Direction = "sent" | "received";

/** Core specification, Vol 3, Part A, 2.1. */
export const Channel = { att: 4, signalling: 5, smp: 6 } as const;

export function u16(value: number): Uint8Array {
  return Uint8Array.of(value, value >> 8);
}

export function u24(value: number): Uint8Array {
  return Uint8Array.of(value, value >> 8, value >> 16);
}

export function join(parts: readonly Part[]): Buffer {
  return Buffer.concat(parts.map((part) => (typeof part === "number" ? Uint8Array.of(part) : part)));
}

/** Frames HCI packets (Core specification, Vol 4, Part E, 5.4) behind their H4 type byte (Part A, 2). */
export class HciWriter {
  readonly #emit: (packet: HciPacket) => void;

  constructor(emit: (packet: HciPacket) => void) {
    this.#emit = emit;
  }

  command(opcode: number, parts: Part[], comment?: string): void {
    const body = join(parts);
    this.#emit({ received: false, bytes: join([1, u16(opcode), body.length, body]), comment });
  }

  event(code: number, parts: Part[], comment?: string): void {
    const body = join(parts);
    this.#emit({ received: true, bytes: join([4, code, body.length, body]), comment });
  }

  leEvent(subevent: number, parts: Part[], comment?: string): void {
    this.event(0x3e, [subevent, ...parts], comment);
  }

  /** One whole L2CAP frame. The host never learns how the link layer cut it up. */
  l2cap(direction: Direction, connHandle: number, channel: number, parts: Part[], comment?: string): void {
    const [body, received] = [join(parts), direction === "received"];
    // The flag for a first fragment differs by direction.
    const handle = u16((connHandle & 0x0fff) | (received ? 0x2000 : 0));
    const bytes = join([2, handle, u16(body.length + 4), u16(body.length), u16(channel), body]);
    this.#emit({ received, bytes, comment });
  }

  att(direction: Direction, connHandle: number, pdu: AttPdu, comment?: string): void {
    this.l2cap(direction, connHandle, Channel.att, [encodeAtt(pdu)], comment);
  }
}
