import type { UuidLike } from "../uuid.js";

/** Apple's beacon format. */
export interface IBeacon {
  /** Tells the formats apart. */
  readonly type: "ibeacon";
  /** All 128 bits, in lower case with dashes. */
  readonly uuid: string;
  /** From 0 to 65535. */
  readonly major: number;
  /** From 0 to 65535. */
  readonly minor: number;
  /** The signal strength at 1 m, in dBm. */
  readonly measuredPower: number;
}

/** The open AltBeacon format. */
export interface AltBeacon {
  /** Tells the formats apart. */
  readonly type: "altbeacon";
  /** The Bluetooth SIG's number for the beacon's maker. */
  readonly companyId: number;
  /** 20 bytes, as hex digits. */
  readonly id: string;
  /** The signal strength at 1 m, in dBm. */
  readonly referenceRssi: number;
  /** One byte for the maker's own use. */
  readonly reserved: number;
}

/** An Eddystone frame that identifies the beacon. */
export interface EddystoneUid {
  /** Tells the formats apart. */
  readonly type: "eddystone-uid";
  /** The signal strength at 0 m, in dBm. */
  readonly txPower: number;
  /** 10 bytes, as hex digits. */
  readonly namespace: string;
  /** 6 bytes, as hex digits. */
  readonly instance: string;
}

/** An Eddystone frame that carries a web address. */
export interface EddystoneUrl {
  /** Tells the formats apart. */
  readonly type: "eddystone-url";
  /** The signal strength at 0 m, in dBm. */
  readonly txPower: number;
  /** After its scheme and any `www.` it may take 17 bytes, of which an ending such as `.com/` takes one. */
  readonly url: string;
}

/** An Eddystone frame of unencrypted telemetry. */
export interface EddystoneTlm {
  /** Tells the formats apart. */
  readonly type: "eddystone-tlm";
  /** 0 if the beacon has no battery. */
  readonly batteryMillivolts: number;
  /** In steps of 1/256. Left out if the beacon has no sensor. */
  readonly temperatureCelsius?: number;
  /** Frames of all kinds sent since the beacon started. */
  readonly advertisingCount: number;
  /** Tenths of a second since the beacon started. */
  readonly uptimeDeciseconds: number;
}

/** A beacon's frame, told apart by `type`. */
export type Beacon = IBeacon | AltBeacon | EddystoneUid | EddystoneUrl | EddystoneTlm;

/** A {@link Beacon} to send. An iBeacon's UUID may have any spelling, and an AltBeacon's `reserved` defaults to 0. */
export type BeaconInput =
  | (Omit<IBeacon, "uuid"> & {
      /** In any spelling. */
      readonly uuid: UuidLike;
    })
  | (Omit<AltBeacon, "reserved"> & {
      /** One byte for the maker's own use. Default 0. */
      readonly reserved?: number;
    })
  | EddystoneUid
  | EddystoneUrl
  | EddystoneTlm;
