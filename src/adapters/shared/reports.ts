import type { Address, ScanReport } from "../../index.js";

const MAX_AWAITED = 2048;

/** Stays the same while a bonded peer changes its private address. */
export function lastingAddress(report: ScanReport): Address {
  return report.resolvedAddress ?? report.peerAddress;
}

export function isScannable({ packetType, extended }: ScanReport): boolean {
  if (packetType === "connectableUndirected") return !extended;
  return packetType === "scanResponse" || packetType.startsWith("scannable");
}

/** A filter that holds back a device's first packet if a scan response, often with the name, is about to follow. */
export function completeReports(): (report: ScanReport) => boolean {
  const awaited = new Set<string>();
  return (report) => {
    const key = String(report.peerAddress);
    if (report.packetType === "scanResponse" && !report.advertisement) return false;
    if (report.scanResponse || report.duplicate || !isScannable(report) || awaited.has(key)) return true;
    if (awaited.size >= MAX_AWAITED) awaited.clear();
    awaited.add(key);
    return false;
  };
}
