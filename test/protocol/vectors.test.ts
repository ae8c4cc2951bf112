import { readFileSync } from "node:fs";
import fc from "fast-check";
import { BleError } from "nrf-ble";
import { protocol, type Message } from "nrf-ble/protocol";
import { describe, expect, test } from "vitest";

interface Vector {
  kind: string;
  name: string;
  fields: unknown;
  hex: string;
}

/** The vectors write byte arrays as hex, and hold no other strings. */
function mapLeaves(value: unknown): unknown {
  if (typeof value === "string") return new Uint8Array(Buffer.from(value, "hex"));
  if (Array.isArray(value)) return value.map(mapLeaves);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item)]));
}

describe.each([5, 6] as const)("API %i", (api) => {
  const codec = protocol(api);
  const vectors = readFileSync(new URL(`../vectors/api${api}.jsonl`, import.meta.url), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line) as Vector)
    .map(({ kind, name, fields, hex }) => ({ hex, message: { kind, name, fields: mapLeaves(fields) } as Message }));

  test("every packet from Nordic's codecs decodes to its fields", () => {
    expect(vectors.length).toBeGreaterThan(500);
    for (const { hex, message } of vectors) expect(codec.decode(Buffer.from(hex, "hex")), hex).toStrictEqual(message);
  });

  test("every message encodes to the bytes that Nordic's codecs gave", () => {
    for (const { hex, message } of vectors) expect(Buffer.from(codec.encode(message)).toString("hex")).toBe(hex);
  });

  test("a damaged packet gives a message or a typed error", () => {
    const damaged = fc
      .tuple(fc.constantFrom(...vectors), fc.nat(), fc.nat(255), fc.nat(800))
      .map(([{ hex }, position, byte, length]) => {
        const packet = Buffer.from(hex, "hex");
        packet[position % packet.length] = byte;
        return packet.subarray(0, length);
      });
    const outcome = (packet: Uint8Array) => {
      try {
        return codec.encode(codec.decode(packet)).length === packet.length;
      } catch (error) {
        return error instanceof BleError && error.code === "MALFORMED_DATA";
      }
    };
    fc.assert(fc.property(fc.oneof(damaged, fc.uint8Array()), outcome), { seed: api, numRuns: 3000 });
  });

  test("an event with an unknown id keeps its number and its bytes", () => {
    const packet = Uint8Array.of(2, 0xee, 0x01, 1, 2, 3);
    const message = codec.decode(packet);
    expect(message).toEqual({ kind: "event", name: "unknown", fields: { id: 0x1ee, data: Uint8Array.of(1, 2, 3) } });
    expect(codec.encode(message)).toEqual(packet);
  });

  test("a surplus byte, a bad presence byte and an unknown opcode are each named", () => {
    expect(() => codec.decode(Uint8Array.of(0, 0x65, 1, 0))).toThrow(/1 bytes are left over after versionGet/);
    expect(() => codec.decode(Uint8Array.of(0, 0x65, 2))).toThrow(/presence byte is 2/);
    expect(() => codec.decode(Uint8Array.of(0, 0x61))).toThrow(/opcode 0x61 is unknown/);
  });

  test("a field that does not fit is refused by name", () => {
    const encodeName = (len: number) =>
      codec.encode({
        kind: "command",
        name: "gapDeviceNameSet",
        fields: { writePerm: null, len, devName: Uint8Array.of(65) },
      });
    expect(() => encodeName(65536)).toThrow(/len: expected a whole number from 0 to 65535/);
    expect(() => encodeName(2)).toThrow(/devName: expected a length of 2, got 1/);
  });
});
