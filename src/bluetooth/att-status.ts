import { nameOfCode } from "./code-names.js";

/** ATT error codes: Core specification, Vol 3, Part F, 3.4.1.1, and its supplement, Part B. */
export const AttError = {
  invalidHandle: 0x01,
  readNotPermitted: 0x02,
  writeNotPermitted: 0x03,
  invalidPdu: 0x04,
  insufficientAuthentication: 0x05,
  requestNotSupported: 0x06,
  invalidOffset: 0x07,
  insufficientAuthorization: 0x08,
  prepareQueueFull: 0x09,
  attributeNotFound: 0x0a,
  attributeNotLong: 0x0b,
  insufficientEncryptionKeySize: 0x0c,
  invalidAttributeValueLength: 0x0d,
  unlikelyError: 0x0e,
  insufficientEncryption: 0x0f,
  unsupportedGroupType: 0x10,
  insufficientResources: 0x11,
  databaseOutOfSync: 0x12,
  valueNotAllowed: 0x13,
  writeRequestRejected: 0xfc,
  cccdImproperlyConfigured: 0xfd,
  procedureAlreadyInProgress: 0xfe,
  outOfRange: 0xff,
} as const;

/** Why a GATT server refused a request. Codes 0x80 to 0x9F are `"applicationError"`; each service defines its own. */
export type GattStatus = keyof typeof AttError | "applicationError" | "unknown";

export function gattStatusName(code: number): GattStatus {
  return code >= 0x80 && code <= 0x9f ? "applicationError" : nameOfCode(AttError, code);
}
