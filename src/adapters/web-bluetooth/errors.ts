import { BleError, GattError, type BleErrorCode } from "../../index.js";

/** Web Bluetooth, "Error handling", by ATT error code. Every other code is a NotSupportedError. */
const ATT_NAMES: Partial<Record<number, string>> = {
  0x01: "InvalidStateError",
  0x05: "SecurityError",
  0x08: "SecurityError",
  0x0c: "SecurityError",
  0x0d: "InvalidModificationError",
  0x0f: "SecurityError",
};
const ATTRIBUTE_NOT_LONG = 0x0b;

const DRIVER_NAMES: Partial<Record<BleErrorCode, string>> = {
  BAD_RESPONSE: "NotSupportedError",
  DATABASE_CHANGED: "InvalidStateError",
  KEY_SLOTS_EXHAUSTED: "SecurityError",
  LIMIT_EXCEEDED: "InvalidModificationError",
  NOT_SUPPORTED: "NotSupportedError",
  PAIRING_FAILED: "SecurityError",
};

/** The driver's error under a browser's name, with the original as its `cause`. Other errors pass unchanged. */
export function renamed(error: unknown, name: string): unknown {
  if (!(error instanceof BleError)) return error;
  return Object.defineProperty(new DOMException(error.message, name), "cause", { value: error, configurable: true });
}

export function gattFailure(error: unknown, access: "read" | "write"): unknown {
  if (!(error instanceof GattError)) {
    return renamed(error, (error instanceof BleError ? DRIVER_NAMES[error.code] : undefined) ?? "NetworkError");
  }
  const aboutValue = error.status === "applicationError" || error.statusCode === ATTRIBUTE_NOT_LONG;
  if (access === "write" && aboutValue) return renamed(error, "InvalidModificationError");
  return renamed(error, ATT_NAMES[error.statusCode] ?? "NotSupportedError");
}
