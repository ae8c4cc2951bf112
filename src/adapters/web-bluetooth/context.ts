import type { BleDevice, ScanReport, ScanWatch } from "../../index.js";
import type { Opener } from "../shared/opener.js";
import type { Blocklist } from "./blocklist.js";
import { renamed } from "./errors.js";

/** What all objects of one `createBluetooth` share. */
export interface Context {
  readonly device: BleDevice;
  readonly opener: Opener;
  readonly blocklist: Blocklist;
}

/** What the `requestDevice` calls that chose a device have allowed, added up. */
export interface Grant {
  allowed: boolean;
  readonly services: Set<string>;
  readonly companies: Set<number>;
}

export async function startWatch(
  { device, opener }: Context,
  filter: (report: ScanReport) => boolean,
): Promise<ScanWatch> {
  try {
    await opener.ready();
    return await device.scanner.watch({ filters: [filter] });
  } catch (error) {
    throw renamed(error, "InvalidStateError");
  }
}
