import { createCipheriv } from "node:crypto";
import { reversed, sameBytes } from "../../support/bytes.js";
import type { Random } from "../random.js";

/** An address as the air has it: whether it is random, and six bytes, least significant first. */
export interface AirAddress {
  random: boolean;
  bytes: Uint8Array;
}

/** The two top bits of a random address: Core specification, Vol 6, Part B, 1.3.2. */
export const RandomKind = { nonResolvable: 0, resolvable: 1, static: 3 } as const;

export function sameAddress(a: AirAddress, b: AirAddress): boolean {
  return a.random === b.random && sameBytes(a.bytes, b.bytes);
}

export function randomKind(bytes: Uint8Array): number {
  return (bytes[5] ?? 0) >> 6;
}

export function isResolvable(address: AirAddress): boolean {
  return address.random && randomKind(address.bytes) === RandomKind.resolvable;
}

export function randomAddress(random: Random, kind: number): AirAddress {
  const bytes = random.bytes(6);
  bytes.writeUInt8((bytes.readUInt8(5) & 0x3f) | (kind << 6), 5);
  return { random: true, bytes };
}

export function resolvableAddress(random: Random, irk: Uint8Array): AirAddress {
  const address = randomAddress(random, RandomKind.resolvable);
  address.bytes.set(ah(irk, address.bytes.subarray(3)));
  return address;
}

export function resolvesWith(address: AirAddress, irk: Uint8Array): boolean {
  return isResolvable(address) && sameBytes(ah(irk, address.bytes.subarray(3)), address.bytes.subarray(0, 3));
}

/** Core specification, Vol 3, Part H, 2.2.2, with every value least significant byte first. */
export function ah(irk: Uint8Array, prand: Uint8Array): Uint8Array {
  const block = Buffer.concat([Buffer.alloc(13), reversed(prand)]);
  return reversed(createCipheriv("aes-128-ecb", reversed(irk), null).update(block).subarray(13));
}
