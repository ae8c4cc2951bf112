import type { Phy } from "../../bluetooth/terms.js";

/** In the link layer's units: 1.25 ms, connection events, and 10 ms. */
export interface ConnectionParameters {
  interval: number;
  latency: number;
  timeout: number;
}

export interface DataLength {
  maxTxOctets: number;
  maxRxOctets: number;
  maxTxTimeUs: number;
  maxRxTimeUs: number;
}

export const DEFAULT_DATA_LENGTH: DataLength = { maxTxOctets: 27, maxRxOctets: 27, maxTxTimeUs: 328, maxRxTimeUs: 328 };

/** How long a packet of this payload lasts on the 1M PHY, integrity check included. */
export function packetTimeUs(octets: number): number {
  return (octets + 14) * 8;
}

/** Masks of `PhyBit`s, as their sender sees the two directions. */
export interface PhyPreference {
  txPhys: number;
  rxPhys: number;
}

/** Names a key to the peripheral when encryption starts. Bytes are least significant first. */
export interface KeyRequest {
  ediv: number;
  rand: Uint8Array;
}

export interface L2capPacket {
  channel: number;
  payload: Uint8Array;
}

/** Core specification, Vol 6, Part B, 2.4.2. Nothing is really encrypted, so the key stands in for its effect. */
export type ControlPdu =
  | { kind: "connectionUpdate"; parameters: ConnectionParameters }
  | { kind: "lengthRequest" | "lengthResponse"; length: DataLength }
  | { kind: "phyRequest" | "phyResponse"; preference: PhyPreference }
  | { kind: "phyUpdate"; fromCentral: Phy; fromPeripheral: Phy }
  | { kind: "encryptionRequest"; request: KeyRequest }
  | { kind: "startEncryptionRequest" }
  | { kind: "startEncryptionResponse"; ltk: Uint8Array }
  | { kind: "reject"; procedure: "dataLength" | "phy" | "encryption"; status: number };

export type Pdu = ControlPdu | ({ kind: "data" } & L2capPacket);
