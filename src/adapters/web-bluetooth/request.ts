import { ScanReport } from "../../index.js";
import { completeReports, lastingAddress } from "../shared/reports.js";
import type { Blocklist } from "./blocklist.js";
import type { Context } from "./context.js";
import { renamed } from "./errors.js";
import { companyId, compileFilters, listOf } from "./filters.js";
import type { BluetoothOptions, DeviceChooser } from "./options.js";
import { serviceUuid } from "./uuids.js";

/** The argument of `requestDevice`, with `exclusionFilters`, which its published type lacks. */
export interface RequestOptions {
  filters?: BluetoothLEScanFilter[];
  exclusionFilters?: BluetoothLEScanFilter[];
  acceptAllDevices?: boolean;
  optionalServices?: unknown[];
  optionalManufacturerData?: number[];
}

export interface Request {
  matches: (report: ScanReport) => boolean;
  services: string[];
  companies: number[];
}

const MAX_MATCHES = 2048;

export function parseRequest(options: RequestOptions, blocklist: Blocklist): Request {
  const acceptAll = Boolean(options.acceptAllDevices);
  if (acceptAll === (options.filters !== undefined)) {
    throw new TypeError("requestDevice needs either filters or acceptAllDevices: true, and not both.");
  }
  if (acceptAll && options.exclusionFilters !== undefined) throw new TypeError("exclusionFilters needs filters.");
  const filters = compileFilters(options.filters, "filters", blocklist);
  const exclusions = compileFilters(options.exclusionFilters, "exclusionFilters", blocklist);
  const optional = listOf(options.optionalServices, "optionalServices").map(serviceUuid);
  return {
    matches: ({ advertiseData }) =>
      (acceptAll || filters.some(({ matches }) => matches(advertiseData))) &&
      !exclusions.some(({ matches }) => matches(advertiseData)),
    services: [...filters.flatMap(({ services }) => services), ...optional.filter((uuid) => !blocklist.hides(uuid))],
    companies: listOf(options.optionalManufacturerData, "optionalManufacturerData").map(companyId),
  };
}

/** Scans until the chooser decides or time is up. A chooser that is still thinking then may yet answer. */
export async function choose(
  { device, opener }: Context,
  request: Request,
  { chooser, scanTimeoutMs }: Required<BluetoothOptions>,
): Promise<ScanReport> {
  try {
    await opener.ready();
    const isComplete = completeReports();
    const scan = await device.scanner.watch({ filters: [(each) => request.matches(each) && isComplete(each)] });
    const timer = scanTimeoutMs === Infinity ? undefined : device.clock.after(scanTimeoutMs, () => void scan.stop());
    const chosen = await offer(scan, chooser).finally(() => {
      timer?.cancel();
      return scan.stop();
    });
    if (chosen) return chosen;
    throw new DOMException(
      device.state === "open"
        ? `No matching device was found and chosen within ${scanTimeoutMs} ms.`
        : "The dongle was closed before a device was chosen.",
      "NotFoundError",
    );
  } catch (error) {
    throw renamed(error, "NotFoundError");
  }
}

async function offer(reports: AsyncIterable<ScanReport>, chooser: DeviceChooser): Promise<ScanReport | undefined> {
  const matches = new Map<string, ScanReport>();
  for await (const report of reports) {
    const key = String(lastingAddress(report));
    const previous = matches.get(key);
    matches.set(key, report);
    for (const oldest of matches.keys()) {
      if (matches.size <= MAX_MATCHES) break;
      matches.delete(oldest);
    }
    if (previous?.advertiseData.equals(report.advertiseData)) continue;
    const choice: unknown = await chooser([...matches.values()]);
    if (choice instanceof ScanReport) return choice;
    if (choice === null) throw new DOMException("The chooser cancelled requestDevice().", "NotFoundError");
    if (choice !== undefined) throw new TypeError("A chooser must return one of its reports, undefined or null.");
  }
  return undefined;
}
