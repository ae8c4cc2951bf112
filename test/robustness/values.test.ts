import fc from "fast-check";
import { Address, AdvertisingData, BleError, codecs, decodeByFormat, Uuid, type ValueFormat } from "nrf-ble";
import { standardCodecs } from "nrf-ble/services";
import { expect, test } from "vitest";
import { soaking } from "./mode.js";

const runs = { seed: 1, numRuns: soaking ? 50_000 : 300 };
const FORMATS = "boolean uint8 uint12 uint24 uint64 sint16 sint48 float32 float64 sfloat utf8s utf16s struct".split(
  " ",
);

function valueOrTypedError(parse: () => unknown): void {
  try {
    parse();
  } catch (error) {
    if (!(error instanceof BleError)) throw error;
    expect(error.message.length).toBeLessThan(2000);
  }
}

const decoders: [string, (bytes: Buffer) => unknown][] = [
  ...Object.entries({ ...codecs, ...standardCodecs }).flatMap(([name, codec]): typeof decoders =>
    "decode" in codec ? [[name, (bytes) => codec.decode(bytes)]] : [],
  ),
  [
    "decodeByFormat",
    (bytes) => decodeByFormat(bytes, { format: FORMATS[bytes.length % FORMATS.length] as ValueFormat }),
  ],
];

test.each(decoders)("%s gives a value or a typed error for any bytes", (_, decode) => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 24, size: "max" }), (bytes) =>
      valueOrTypedError(() => decode(Buffer.from(bytes))),
    ),
    runs,
  );
  // Quadratic work on these would outlast the test.
  for (const fill of [0x00, 0x10, 0xff]) valueOrTypedError(() => decode(Buffer.alloc(400_000, fill)));
});

test.each([
  ["Uuid.from", (text: string) => Uuid.from(text)],
  ["Address.from", (text: string) => Address.from(text)],
  ["a name", (localName: string) => new AdvertisingData({ localName })],
])("%s gives a value or a typed error for any text", (_, parse) => {
  const nearly = fc.string({ unit: fc.constantFrom(..."0cF9x:-{}, ps\0é".split("")), maxLength: 40, size: "max" });
  fc.assert(
    fc.property(fc.oneof(nearly, fc.string({ unit: "binary" })), (text) => valueOrTypedError(() => parse(text))),
    runs,
  );
  for (const unit of [" ", "0", "0:", "-", "{", ",p"]) valueOrTypedError(() => parse(`${unit.repeat(500_000)}!`));
});
