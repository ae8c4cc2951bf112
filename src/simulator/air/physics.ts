import type { Phy } from "../../bluetooth/terms.js";
import type { Lifetime } from "../../support/lifetime.js";
import type { Antenna } from "./air.js";

/** A radio from one reset to the next. When its lifetime ends it falls silent, and nobody is told. */
export interface Station {
  readonly antenna: Antenna;
  readonly lifetime: Lifetime;
}

/** The weakest signal that is still received, in dBm: the nRF52840's figures. */
const SENSITIVITY: Record<Phy, number> = { "1M": -95, "2M": -92, coded: -103 };

/** The pause between two packets of an exchange. */
export const INTER_FRAME_SPACE_MS = 0.15;

/** The strength at which `to` receives `from`, or `undefined` if it does not. */
export function receivedSignal(from: Antenna, to: Antenna, txPower: number, phy: Phy): number | undefined {
  const signal = Math.round(from.rssi + txPower);
  return from !== to && from.inRange && to.inRange && signal >= SENSITIVITY[phy] ? Math.min(signal, 20) : undefined;
}

/** How long a data channel packet lasts: Core specification, Vol 6, Part B, 2.1 and 2.2 (coded with S=8). */
export function airTimeMs(payloadOctets: number, phy: Phy, encrypted: boolean): number {
  const octets = payloadOctets + (encrypted && payloadOctets > 0 ? 4 : 0);
  if (phy === "coded") return (720 + 64 * octets) / 1000;
  return (phy === "2M" ? 4 * (11 + octets) : 8 * (10 + octets)) / 1000;
}
