import { PhyBit, type Phy } from "../../bluetooth/terms.js";
import type { ParameterRange } from "./signalling.js";

export const DATA_CHANNELS = 37;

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

export const ANY_PHY = PhyBit["1M"] | PhyBit["2M"] | PhyBit.coded;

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

/** Link-layer features: Core specification, Vol 6, Part B, 4.6. */
export const Feature = {
  encryption: 1 << 0,
  parameterRequest: 1 << 1,
  extendedReject: 1 << 2,
  peripheralFeatureExchange: 1 << 3,
  dataLength: 1 << 5,
  phy2M: 1 << 8,
  codedPhy: 1 << 11,
} as const;

/** What a link layer tells its peer in the version and feature exchanges. */
export interface LinkLayerIdentity {
  versionNumber: number;
  companyId: number;
  subversionNumber: number;
  features: number;
}

/** Bluetooth 5.0, with the company identifier that is set aside for tests. */
export const DEFAULT_IDENTITY: LinkLayerIdentity = {
  versionNumber: 9,
  companyId: 0xffff,
  subversionNumber: 0,
  features: Object.values(Feature).reduce((all, bit) => all | bit) & ~Feature.parameterRequest,
};

/** Core specification, Vol 6, Part B, 2.4.2. Nothing is really encrypted, so the key stands in for its effect. */
export type ControlPdu =
  | { kind: "connectionUpdate"; parameters: ConnectionParameters }
  | { kind: "parameterRequest"; range: ParameterRange }
  | { kind: "identityRequest" }
  | { kind: "identityResponse"; identity: LinkLayerIdentity }
  | { kind: "lengthRequest" | "lengthResponse"; length: DataLength }
  | { kind: "phyRequest" | "phyResponse"; preference: PhyPreference }
  | { kind: "phyUpdate"; fromCentral: Phy; fromPeripheral: Phy }
  | { kind: "encryptionRequest"; request: KeyRequest }
  | { kind: "startEncryptionRequest" }
  | { kind: "startEncryptionResponse"; ltk: Uint8Array }
  | { kind: "reject"; procedure: "parameters" | "dataLength" | "phy" | "encryption"; status: number };

export type Pdu = ControlPdu | ({ kind: "data" } & L2capPacket);
