import { nameOfCode } from "./code-names.js";

/** The controller's error codes that occur in Bluetooth LE: Core specification, Vol 1, Part F. */
export const HciStatus = {
  success: 0x00,
  unknownCommand: 0x01,
  unknownConnection: 0x02,
  authenticationFailure: 0x05,
  keyMissing: 0x06,
  memoryCapacityExceeded: 0x07,
  connectionTimeout: 0x08,
  connectionLimitExceeded: 0x09,
  commandDisallowed: 0x0c,
  unsupportedParameter: 0x11,
  invalidCommandParameters: 0x12,
  remoteUserTerminated: 0x13,
  remoteLowResources: 0x14,
  remotePowerOff: 0x15,
  localHostTerminated: 0x16,
  unsupportedRemoteFeature: 0x1a,
  invalidLinkLayerParameters: 0x1e,
  unspecifiedError: 0x1f,
  linkLayerResponseTimeout: 0x22,
  procedureCollision: 0x23,
  pduNotAllowed: 0x24,
  instantPassed: 0x28,
  unitKeyUnsupported: 0x29,
  differentTransactionCollision: 0x2a,
  parameterOutOfRange: 0x30,
  controllerBusy: 0x3a,
  unacceptableConnectionParameters: 0x3b,
  advertisingTimeout: 0x3c,
  micFailure: 0x3d,
  failedToEstablish: 0x3e,
} as const;

/** A controller's error code, by name. */
export type HciStatusName = keyof typeof HciStatus | "unknown";

export function hciStatusName(code: number): HciStatusName {
  return nameOfCode(HciStatus, code);
}
