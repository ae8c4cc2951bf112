import { codecs, decodeByFormat, Uuid, ValueReader, ValueWriter, type ValueCodec, type ValueFormat } from "nrf-ble";
import { describe, expect, expectTypeOf, test } from "vitest";

const bytes = (hex: string) => Buffer.from(hex.replaceAll(" ", ""), "hex");
const failure = (code: string, message: string): Error =>
  expect.objectContaining({ code, message: expect.stringContaining(message) }) as Error;
type Name = Exclude<keyof typeof codecs, "record" | "scaled">;
const codec = (name: Name): ValueCodec<unknown> => codecs[name];
const NOON = { year: 2024, month: 2, day: 29, hours: 12, minutes: 30, seconds: 5 };

describe("codecs", () => {
  test.each<[Name, unknown, string]>([
    ["uint8", 255, "ff"],
    ["uint16", 0x8102, "0281"],
    ["uint24", 0x810203, "030281"],
    ["uint32", 0x81020304, "04030281"],
    ["uint48", 0x810203040506, "060504030281"],
    ["uint64", 2n ** 64n - 2n, "feffffffffffffff"],
    ["int8", -128, "80"],
    ["int16", -2, "feff"],
    ["int24", -2, "feffff"],
    ["int32", -2, "feffffff"],
    ["int48", -2, "feffffffffff"],
    ["int64", -2n, "feffffffffffffff"],
    ["float32", 1.5, "0000c03f"],
    ["float64", 1.5, "000000000000f83f"],
    ["sfloat", 0, "0000"],
    ["sfloat", 114, "7200"],
    ["sfloat", 36.4, "6cf1"],
    ["sfloat", -0.05, "fbef"],
    ["sfloat", 204.7, "fff7"],
    ["sfloat", 20_470_000_000, "ff77"],
    ["sfloat", NaN, "ff07"],
    ["sfloat", Infinity, "fe07"],
    ["sfloat", -Infinity, "0208"],
    ["float", 36.4, "6c0100ff"],
    ["float", -1, "ffffff00"],
    ["float", NaN, "ffff7f00"],
    ["float", Infinity, "feff7f00"],
    ["float", -Infinity, "02008000"],
    ["boolean", true, "01"],
    ["utf8", "é€", "c3a9e282ac"],
    ["bytes", bytes("0100"), "0100"],
    ["dateTime", NOON, "e807 02 1d 0c 1e 05"],
    ["dateTime", { ...NOON, year: 0, month: 0, day: 0 }, "0000 00 00 0c 1e 05"],
    [
      "presentationFormat",
      { format: "int16", exponent: -2, unit: Uuid.from(0x272f), namespace: 1, description: 0x0106 },
      "0e fe 2f27 01 0601",
    ],
  ])("%s of %s is %s, both ways", (name, value, hex) => {
    expect(codec(name).encode(value)).toEqual(bytes(hex));
    expect(codec(name).decode(bytes(hex))).toEqual(value);
  });

  test("SFLOATs across the range keep their value when written again", () => {
    const changed = [];
    for (let raw = 0; raw <= 0xffff; raw += 7) {
      const value = codecs.sfloat.decode(Buffer.of(raw, raw >> 8));
      if (!Object.is(codecs.sfloat.decode(codecs.sfloat.encode(value)), value)) changed.push(raw);
    }
    expect(changed).toEqual([]);
  });

  test("an ordinary number never lands on a special SFLOAT, and the unnamed special ones read as NaN", () => {
    const again = (value: number) => codecs.sfloat.decode(codecs.sfloat.encode(value));
    expect([2045, 2046, 2047, -2046, -2048, Math.PI, 1e-12].map(again)).toEqual([
      2045, 2050, 2050, -2050, -2050, 3.14, 0,
    ]);
    expect(["0008", "0108"].map((hex) => codecs.sfloat.decode(bytes(hex)))).toEqual([NaN, NaN]);
  });

  test.each<[Name, unknown, string]>([
    ["uint8", 256, "from 0 to 255, not 256"],
    ["int24", 1.5, "a whole number"],
    ["uint64", 2 ** 60, "a bigint or safe integer"],
    ["float32", 1e39, "within ±3.4e38"],
    ["sfloat", 1e11, "±20470000000 at most"],
    ["utf8", 5, "must be a string"],
    ["dateTime", { ...NOON, month: 13 }, "month must be a whole number from 1 to 12"],
    ["presentationFormat", { format: "sint16" }, "format must be one of"],
    ["presentationFormat", { format: "unknown" }, "cannot be sent"],
    ["presentationFormat", { format: "uint8", unit: "12345678" }, "a 16-bit UUID"],
  ])("%s refuses %s", (name, value, message) => {
    expect(() => codec(name).encode(value)).toThrow(failure("INVALID_ARGUMENT", message));
  });

  const reading = codecs.record({
    celsius: codecs.scaled(codecs.int16, -2),
    battery: codecs.record({ level: codecs.uint8, charging: codecs.boolean }),
  });

  test("a record has the type and the order of its fields", () => {
    const value = { battery: { charging: true, level: 90 }, celsius: 21.35 };
    expect(reading.encode(value)).toEqual(bytes("5708 5a 01"));
    expect(reading.decode(bytes("5708 5a 01"))).toEqual(value);
    expectTypeOf(reading.decode(bytes("5708 5a 01"))).toEqualTypeOf<{
      celsius: number;
      battery: { level: number; charging: boolean };
    }>();
  });

  test.each([
    ["", "celsius needs 2 bytes at offset 0, with 0 left (it is empty)"],
    ["5708", "battery.level needs 1 byte at offset 2"],
    ["5708 5a 01 ffff", "2 bytes left over after battery.charging"],
    ["5708 5a 02", "has 2 for battery.charging"],
  ])("the error for the record %j names the field", (hex, message) => {
    expect(() => reading.decode(bytes(hex))).toThrow(failure("MALFORMED_DATA", message));
  });

  test("a record refuses a missing field, a stray one, and a layout that could not be read back", () => {
    const loose: ValueCodec<unknown> = reading;
    expect(() => loose.encode({ celsius: 1, battery: { level: 1 } })).toThrow("battery.charging must be true or false");
    expect(() => loose.encode({ celcius: 1 })).toThrow('"celcius"');
    expect(() => codecs.record({ label: codecs.utf8, level: codecs.uint8 })).toThrow("must be the last");
  });
});

test("a reader takes back what a writer chained, and a Date is written in local time", () => {
  const written = new ValueWriter()
    .utf8("ab\0")
    .dateTime(new Date(2024, 1, 29, 12, 30, 5))
    .bytes([9])
    .toBytes();
  const reader = new ValueReader(written);
  expect([reader.utf8("label", 3), reader.dateTime("time"), reader.remaining]).toEqual(["ab", NOON, 1]);
  expect(() => new ValueReader(bytes("e807 0d 01 000000"), "Current Time").dateTime("time")).toThrow(
    failure("MALFORMED_DATA", "Current Time has 13 for time.month"),
  );
});

describe("presentation formats", () => {
  test.each<[ValueFormat, number, string, unknown]>([
    ["boolean", 0x01, "01", true],
    ["uint2", 0x02, "03", 3],
    ["uint12", 0x05, "ff0f", 4095],
    ["uint128", 0x0b, "ff".repeat(16), 2n ** 128n - 1n],
    ["int8", 0x0c, "fe", -2],
    ["int12", 0x0d, "fe0f", -2],
    ["int64", 0x12, "feffffffffffffff", -2n],
    ["float32", 0x14, "0000c03f", 1.5],
    ["sfloat", 0x16, "6cf1", 36.4],
    ["duint16", 0x18, "01000200", [1, 2]],
    ["utf8", 0x19, "6869", "hi"],
    ["utf16", 0x1a, "68006900", "hi"],
    ["struct", 0x1b, "0102", bytes("0102")],
  ])("%s has code %d and reads %s", (format, code, hex, value) => {
    expect(codecs.presentationFormat.encode({ format })).toEqual(Buffer.of(code, 0, 0x00, 0x27, 1, 0, 0));
    expect(decodeByFormat(bytes(hex), { format }).value).toEqual(value);
  });

  test("the exponent applies to integers alone, and the unit is named", () => {
    expect(decodeByFormat(bytes("5708"), { format: "int16", exponent: -2, unit: 0x272f })).toMatchObject({
      value: 21.35,
      unitName: "degree Celsius",
      text: "21.35 °C",
    });
    expect(decodeByFormat(bytes("6cf1"), { format: "sfloat", exponent: 3 }).text).toBe("36.4");
  });

  test("an aggregate is divided among its formats", () => {
    const formats = [{ format: "uint8", unit: 0x27ad }, { format: "utf8" }, { format: "uint16", exponent: 1 }] as const;
    expect(decodeByFormat(bytes("5a 681b 0200"), formats).map(({ text }) => text)).toEqual(["90 %", "h\\x1b", "20"]);
    expect(() => decodeByFormat(bytes("5a 02"), formats)).toThrow(failure("MALFORMED_DATA", "field 3 (uint16)"));
    expect(() => decodeByFormat(bytes("5a"), [formats[1], formats[1]])).toThrow(
      failure("NOT_SUPPORTED", "fixed length"),
    );
  });

  test("a peer's reserved format gives the bytes", () => {
    const format = codecs.presentationFormat.decode(bytes("7f 00 0027 01 0000"));
    expect(decodeByFormat(bytes("0102"), format)).toMatchObject({
      value: bytes("0102"),
      format: { format: "unknown" },
    });
  });
});
