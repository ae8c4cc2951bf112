import { between, checkOptions } from "../../support/checks.js";
import type { Beacon } from "./beacon.js";

/** `"immediate"` is within 0.5 m, `"near"` within 4 m, and `"far"` is beyond. */
export type ProximityZone = "immediate" | "near" | "far";

/** How far away a beacon seems. Walls, bodies and antennas easily put it out by a factor of two. */
export interface DistanceEstimate {
  /** The distance in metres. */
  readonly meters: number;
  /** The same, in the broad terms that a signal's strength can support. */
  readonly zone: ProximityZone;
}

/** The optional parts of {@link estimateDistance}. */
export interface DistanceOptions {
  /** How fast the signal fades: 2 in free space (the default), up to about 4 indoors. */
  pathLossExponent?: number;
}

/** Eddystone states its power at 0 m, which its specification puts 41 dB above that at 1 m. */
const LOSS_IN_FIRST_METER_DB = 41;
const IMMEDIATE_METERS = 0.5;
const NEAR_METERS = 4;
const checkPower = between(-128, 127);

/**
 * Estimates distance by log-distance path loss, from a beacon or from the signal strength measured at 1 m, in dBm.
 * Gives `undefined` for a telemetry frame, which states no power.
 */
export function estimateDistance(
  source: Beacon | number,
  rssi: number,
  options: DistanceOptions = {},
): DistanceEstimate | undefined {
  checkOptions<DistanceOptions>("estimateDistance", options, { pathLossExponent: between(1, 10) });
  checkPower(rssi, "The RSSI");
  if (typeof source !== "object") checkPower(source, "The signal strength at 1 m");
  const atOneMeter = typeof source === "number" ? source : rssiAtOneMeter(source);
  if (atOneMeter === undefined) return undefined;
  const meters = 10 ** ((atOneMeter - rssi) / (10 * (options.pathLossExponent ?? 2)));
  return { meters, zone: meters <= IMMEDIATE_METERS ? "immediate" : meters <= NEAR_METERS ? "near" : "far" };
}

function rssiAtOneMeter(beacon: Beacon): number | undefined {
  switch (beacon.type) {
    case "ibeacon":
      return beacon.measuredPower;
    case "altbeacon":
      return beacon.referenceRssi;
    case "eddystone-uid":
    case "eddystone-url":
      return beacon.txPower - LOSS_IN_FIRST_METER_DB;
    case "eddystone-tlm":
      return undefined;
  }
}
