import { inspect } from "node:util";
import { CHARACTERISTIC_ALIASES, DESCRIPTOR_ALIASES, SERVICE_ALIASES } from "./aliases.js";

const VALID_UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function canonicalUuid(alias: string | number): string {
  const value = Math.trunc(Number(alias));
  if (!(value >= 0 && value <= 0xffffffff)) throw new TypeError(`${inspect(alias)} is not a 16- or 32-bit UUID alias.`);
  return `${value.toString(16).padStart(8, "0")}-0000-1000-8000-00805f9b34fb`;
}

function resolver(kind: string, aliases: string, example: string): (name: unknown) => string {
  const numbers = new Map<unknown, number>();
  let next = 0;
  for (const word of aliases.trim().split(/\s+/)) {
    if (word.startsWith("0x")) next = Number(word);
    else numbers.set(word, next++);
  }
  return (name) => {
    if (typeof name === "string" && VALID_UUID.test(name)) return name;
    const alias = typeof name === "number" ? name : numbers.get(name);
    if (alias !== undefined) return canonicalUuid(alias);
    throw new TypeError(
      `Invalid ${kind} name: ${inspect(name)}. Give a number such as 0x1234, a whole UUID in lower case with dashes, ` +
        `or a standard name such as "${example}".`,
    );
  };
}

export const serviceUuid = resolver("service", SERVICE_ALIASES, "heart_rate");
export const characteristicUuid = resolver("characteristic", CHARACTERISTIC_ALIASES, "battery_level");
export const descriptorUuid = resolver("descriptor", DESCRIPTOR_ALIASES, "valid_range");

/** The browser's global of this name. Each function gives a whole UUID in lower case, or throws a `TypeError`. */
export const BluetoothUUID: typeof globalThis.BluetoothUUID = {
  getService: serviceUuid,
  getCharacteristic: characteristicUuid,
  getDescriptor: descriptorUuid,
  canonicalUUID: canonicalUuid,
};
