import type { Address } from "../../bluetooth/address.js";
import { AdvertisingData } from "../../bluetooth/advertising/advertising-data.js";
import type { RadioReport } from "../../softdevice/radio/types.js";
import { LruMap } from "./lru-map.js";
import { addressKey, possibleKeys, ScanReport } from "./scan-report.js";

const REMEMBERED_DEVICES = 2048;

interface Sighting {
  report: ScanReport;
  round: number;
}

/** What each of the most recent devices sent last. It turns packets into merged reports. */
export class Sightings {
  readonly #devices = new LruMap<Sighting>(REMEMBERED_DEVICES);
  #round = 0;

  /** Merges nothing older into later reports, since a device may have been reflashed between two scans. */
  beginRound(): void {
    this.#round++;
  }

  clear(): void {
    this.#devices.clear();
  }

  /** The latest report from this address, whose type may be unknown. */
  latest(address: Address): ScanReport | undefined {
    const reports = possibleKeys(address).flatMap((key) => this.#devices.get(key)?.report ?? []);
    return reports.sort((a, b) => b.clockMs - a.clockMs)[0];
  }

  /** While a device's bytes stay the same its reports share one `advertiseData`. */
  record(packet: RadioReport, resolvedAddress: Address | undefined, clockMs: number): ScanReport {
    const key = addressKey(packet.address);
    const known = this.#devices.get(key);
    const last = known?.round === this.#round ? known.report : undefined;
    const lastData = packet.scanResponse ? last?.scanResponse : last?.advertisement;
    const same = lastData?.hasBytes(packet.data) ? lastData : undefined;
    const data = same ?? AdvertisingData.fromBytes(packet.data);
    const advertisement = packet.scanResponse ? last?.advertisement : data;
    const scanResponse = packet.scanResponse ? data : last?.scanResponse;
    const merged = same && last?.advertiseData;
    const report = new ScanReport(packet, {
      advertisement,
      scanResponse,
      advertiseData: merged ?? (advertisement ? AdvertisingData.merge(advertisement, scanResponse) : data),
      connectable: packet.scanResponse ? (last?.connectable ?? false) : packet.connectable,
      duplicate: same !== undefined,
      resolvedAddress,
      clockMs,
    });
    // Anonymous advertisers cannot be told apart.
    if (packet.address.type !== "anonymous") this.#devices.set(key, { report, round: this.#round });
    return report;
  }
}
