import { createHash } from "node:crypto";
import { mkdir, realpath } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { BleError, TimeoutError } from "../support/errors.js";
import { Claim } from "./claims.js";

const POLL_MS = 50;

/** Dongles that one rig has to itself. */
export interface Lease {
  readonly ports: readonly string[];
  release(): Promise<void>;
}

/** The ports in `NRF_BLE_PORTS`, which are separated by commas, semicolons or spaces. */
export function portsFromEnvironment(): string[] {
  // Windows' `set NAME="value"` keeps the quotes.
  return (process.env.NRF_BLE_PORTS ?? "").split(/[\s,;"]+/).filter((port) => port !== "");
}

/** Takes `count` ports of the pool, all or none, so that two rigs never each hold half of what they need. */
export async function leasePorts(pool: readonly string[], count: number, timeoutMs: number): Promise<Lease> {
  const ports = await distinct(pool);
  if (ports.size < count) {
    throw new BleError(
      "NO_DONGLE",
      `This rig needs ${count} dongles, and the pool has ${ports.size}: ${pool.join(", ")}.`,
      {
        remedy: "List more ports in NRF_BLE_PORTS, or unset it to use virtual dongles.",
      },
    );
  }
  const folder = process.env.NRF_BLE_LEASES ?? join(tmpdir(), `nrf-ble-leases-${userInfo().uid}`);
  await mkdir(folder, { recursive: true });
  const deadline = performance.now() + timeoutMs;
  const claim = await Claim.enqueue(folder, [...ports.keys()], count);
  try {
    for (;;) {
      const keys = await claim.tryToTake();
      if (keys) return { ports: keys.flatMap((key) => ports.get(key) ?? []), release: () => claim.withdraw() };
      if (performance.now() >= deadline) {
        throw new TimeoutError(`lease ${count} of ${pool.join(", ")}`, timeoutMs, {
          remedy: `Other rigs hold them (see ${folder}). Raise leaseTimeoutMs, or run fewer workers.`,
        });
      }
      await sleep(POLL_MS);
    }
  } catch (error) {
    await claim.withdraw();
    throw error;
  }
}

/** By a key that is the same however a port is spelled: `com3` and `COM3`, or a device and a link to it. */
async function distinct(pool: readonly string[]): Promise<Map<string, string>> {
  const ports = new Map<string, string>();
  for (const port of pool) {
    const path = port.startsWith("/") ? await realpath(port).catch(() => port) : port.replace(/^\\\\\.\\/, "");
    ports.set(createHash("sha256").update(path.toLowerCase()).digest("hex").slice(0, 16), port);
  }
  return ports;
}
