import { Address, appearanceName, companyName, unitName, unitSymbol, Uuid, uuidName } from "nrf-ble";
import { describe, expect, test } from "vitest";

const UART = "6e400001-b5a3-f393-e0a9-e50e24dcca9e";

describe("Uuid", () => {
  test.each([
    "180d",
    "180D",
    "0x180d",
    "0X180D",
    " 180d\r\n",
    0x180d,
    "0000180d",
    "0000180D-0000-1000-8000-00805F9B34FB",
  ])("%j is the heart rate service", (spelling) => {
    expect(Uuid.from(spelling)).toMatchObject({ text: "180d", bits: 16, short: 0x180d });
  });

  test.each([UART, UART.toUpperCase(), `{${UART}}`, UART.replaceAll("-", "")])("%j is one 128-bit UUID", (spelling) => {
    expect(Uuid.from(spelling)).toMatchObject({ text: UART, bits: 128, short: undefined });
  });

  test.each(["", "18d", "180g", UART.slice(1), -1, 1.5, 2 ** 32])("%j is refused", (spelling) => {
    expect(() => Uuid.from(spelling)).toThrow("is not a UUID");
  });

  test("bytes go least significant first", () => {
    expect(Uuid.from("180d").toBytes(128).toString("hex")).toBe("fb349b5f80000080001000000d180000");
    expect(Uuid.fromBytes(Buffer.from("78563412", "hex")).text).toBe("12345678");
    expect(() => Uuid.from(UART).toBytes(16)).toThrow("no 16-bit form");
  });
});

describe("Address", () => {
  test.each([
    ["c0:11:22:33:44:5a", "unknown"],
    ["C0-11-22-33-44-5A", "unknown"],
    ["c0112233445a", "unknown"],
    ["C0:11:22:33:44:5A,p", "public"],
    [" C0:11:22:33:44:5A, S\n", "randomStatic"],
  ])("%j has the type %s", (spelling, type) => {
    expect(Address.from(spelling)).toMatchObject({ mac: "C0:11:22:33:44:5A", type });
  });

  test.each(["", "C0:11:22:33:44", "C0:11-22:33:44:55", "C0:11:22:33:44:55,x"])("%j is refused", (spelling) => {
    expect(() => Address.from(spelling)).toThrow("is not a Bluetooth address");
  });

  test("types are compared only where both are known, and bytes go least significant first", () => {
    const address = Address.fromBytes(Buffer.from("5544332211c0", "hex"), 1);
    expect(String(address)).toBe("C0:11:22:33:44:55,s");
    expect(address.toBytes().toString("hex")).toBe("5544332211c0");
    expect(["", ",s", ",p"].map((suffix) => address.equals(`c01122334455${suffix}`))).toEqual([true, true, false]);
  });
});

test("assigned numbers have names, and others have none", () => {
  expect([0x1800, "0x180D", "2803", "2902", "2a00", "2b2a", UART.toUpperCase(), "abcd"].map(uuidName)).toEqual([
    "Generic Access",
    "Heart Rate",
    "Characteristic",
    "Client Characteristic Configuration",
    "Device Name",
    "Database Hash",
    "Nordic UART",
    undefined,
  ]);
  expect([0, 0x4c, 0x59, 0xfff0].map(companyName)).toEqual(["Ericsson", "Apple", "Nordic Semiconductor", undefined]);
  expect([0x80, 0x83, 0xbf, 0xffff].map(appearanceName)).toEqual([
    "Computer",
    "Computer: Laptop",
    "Computer",
    undefined,
  ]);
  expect([0x2728, 0x2700, 0x27ff].map(unitName)).toEqual(["volt", "unitless", undefined]);
  expect([0x2728, 0x2700].map(unitSymbol)).toEqual(["V", undefined]);
});
