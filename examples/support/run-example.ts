// Gives each side of an example an open device, on a virtual dongle or a real one, and cleans up afterwards.
import { realpathSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { format } from "node:util";
import { BleDevice, BleError, type DeviceConfig } from "nrf-ble";
import { VirtualRadio } from "nrf-ble/simulator";

/** What one side of an example works with. */
export interface Context {
  /** Open already, and closed afterwards. */
  device: BleDevice;
  /** True on virtual dongles, where an example shows a few results and ends instead of running until Ctrl-C. */
  demo: boolean;
  /** `console.log`, with the side's name in front. */
  log: (...parts: unknown[]) => void;
  sleep: (ms: number) => Promise<void>;
  /** Settles when the example ends. A side that only answers others waits for it. */
  stopped: Promise<void>;
}

type Side = (context: Context) => Promise<void>;

interface Options {
  /** For every device. */
  config?: Partial<DeviceConfig>;
  /** For every virtual dongle. */
  virtual?: { api?: 5 | 6; rssi?: number };
}

class UsageError extends Error {}

/** Names and text from the air must not control the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "\ufffd");
}

/**
 * Runs an example until one of its sides returns, or Ctrl-C. Without arguments every side gets a virtual dongle.
 * Otherwise ports go to the sides in order, or by name as in `monitor=COM4`, and a side without one does not run.
 * It does nothing when `moduleUrl` is only being imported.
 */
export async function runExample(moduleUrl: string, sides: Record<string, Side>, options: Options = {}): Promise<void> {
  const file = fileURLToPath(moduleUrl);
  if (realpathSync(process.argv[1] ?? ".") !== realpathSync(file)) return;
  const args = process.argv.slice(2);
  const names = Object.keys(sides);
  const usage = `Usage: tsx examples/${basename(file)} [PORT | SIDE=PORT]...\nIts sides, in order: ${names.join(", ")}.`;
  if (args.includes("--help") || args.includes("-h")) return console.log(usage);
  try {
    const devices = args.length === 0 ? virtualDevices(names, options) : realDevices(names, args);
    await run(sides, devices, { demo: args.length === 0, config: options.config ?? {} });
  } catch (error) {
    // A BleError says what happened and what to do. Anything else is a fault, and needs its stack.
    if (error instanceof UsageError) console.error(`${error.message}\n${usage}`);
    else console.error(error instanceof BleError ? error.message : error);
    process.exitCode = 1;
  }
}

/** Devices on virtual dongles keep their bonds in memory. */
function virtualDevices(names: string[], { virtual = {} }: Options): Map<string, BleDevice> {
  console.log("No port given, so this runs on virtual dongles.");
  const radio = new VirtualRadio();
  return new Map(
    names.map((name) => {
      const dongle = radio.addDongle({ api: virtual.api });
      dongle.rssi = virtual.rssi ?? dongle.rssi;
      return [name, new BleDevice(dongle)];
    }),
  );
}

function realDevices(names: string[], args: string[]): Map<string, BleDevice> {
  const devices = new Map<string, BleDevice>();
  for (const arg of args) {
    const [, name = names.find((free) => !devices.has(free)), port = arg] = /^(\w+)=(.*)$/.exec(arg) ?? [];
    if (name === undefined || !names.includes(name) || devices.has(name) || arg.startsWith("-")) {
      throw new UsageError(`There is no side to run on ${JSON.stringify(arg)}.`);
    }
    devices.set(name, new BleDevice(port));
  }
  return devices;
}

async function run(
  sides: Record<string, Side>,
  devices: Map<string, BleDevice>,
  { demo, config }: { demo: boolean; config: Partial<DeviceConfig> },
): Promise<void> {
  const stop = new AbortController();
  const { signal } = stop;
  const stopped = new Promise<void>((resolve) => signal.addEventListener("abort", () => resolve()));
  const sleep = (ms: number): Promise<void> => setTimeout(ms, undefined, { signal });
  process.on("SIGINT", () => stop.abort()).on("SIGTERM", () => stop.abort());

  const running = [...devices].map(async ([name, device]) => {
    const log = (...parts: unknown[]): void => {
      if (!signal.aborted) console.log(printable(format(...parts)).replace(/^/gm, `[${name}] `));
    };
    const failed = new Promise<never>((_, reject) => {
      device.on("error", reject).on("stateChange", ({ error }) => error && reject(error));
    });
    device.configure(config);
    await Promise.race([failed, device.open().then(() => sides[name]?.({ device, demo, log, sleep, stopped }))]);
  });
  try {
    await Promise.race([stopped, ...running]);
  } finally {
    stop.abort();
    await Promise.all([...devices.values()].map((device) => device.close()));
  }
}
