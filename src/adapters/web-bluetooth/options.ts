import { inspect } from "node:util";
import { BleError, type ScanReport } from "../../index.js";

/**
 * Stands in for the browser's dialog. It gets the latest report of each matching device whenever one is new or has new
 * data, and returns one of them, `undefined` to wait for more, or `null` to cancel.
 */
export type DeviceChooser = (
  matches: ScanReport[],
) => ScanReport | null | undefined | PromiseLike<ScanReport | null | undefined>;

/** The options of {@link createBluetooth}. */
export interface BluetoothOptions {
  /** Picks the device for `requestDevice`. By default, the first match. */
  chooser?: DeviceChooser;
  /** How long `requestDevice` scans before it rejects with `NotFoundError`. Default 10,000; `Infinity` is allowed. */
  scanTimeoutMs?: number;
  /** `false` opens what browsers keep from every page, such as HID, serial numbers and legacy DFU. Default true. */
  blocklist?: boolean;
}

const CHECKS = new Map<string, [expectation: string, accepts: (value: unknown) => boolean]>([
  ["chooser", ["a function", (value) => typeof value === "function"]],
  ["scanTimeoutMs", ["a number of milliseconds, 0 or more", (value) => typeof value === "number" && value >= 0]],
  ["blocklist", ["true or false", (value) => typeof value === "boolean"]],
]);

const firstMatch: DeviceChooser = (matches) => matches[0];

export function completeOptions(options: BluetoothOptions): Required<BluetoothOptions> {
  check(options);
  const { chooser = firstMatch, scanTimeoutMs = 10_000, blocklist = true } = options;
  return { chooser, scanTimeoutMs, blocklist };
}

function check(options: unknown): void {
  if (typeof options !== "object" || options === null) {
    throw new BleError("INVALID_ARGUMENT", `createBluetooth takes an object of options, not ${inspect(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    const [expectation, accepts] = CHECKS.get(name) ?? [];
    if (!accepts) {
      throw new BleError("INVALID_ARGUMENT", `createBluetooth has no option ${inspect(name)}.`, {
        remedy: `Its options are: ${[...CHECKS.keys()].join(", ")}.`,
      });
    }
    if (value !== undefined && !accepts(value)) {
      throw new BleError("INVALID_ARGUMENT", `${name} must be ${String(expectation)}, not ${inspect(value)}.`);
    }
  }
}
