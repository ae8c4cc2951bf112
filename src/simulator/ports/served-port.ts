import type { Duplex } from "node:stream";
import { hasCode } from "../../support/errors.js";

/** A virtual dongle's port as other programs see it. It keeps Node alive until it is closed. */
export interface ServedPort extends AsyncDisposable {
  /** What to open: `"tcp://127.0.0.1:40123"` or `"/dev/pts/3"`. */
  readonly port: string;
  /** Takes the port away, from a host that has it open too. The dongle runs on. */
  close(): Promise<void>;
}

export function servedPort(port: string, shutDown: () => Promise<void>): ServedPort {
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= shutDown());
  return { port, close, [Symbol.asyncDispose]: close };
}

/** A host in another program cannot be given an error. It learns of a busy or missing dongle by getting no answer. */
export function openIfAvailable(dongle: { open(): Duplex }): Duplex | undefined {
  try {
    return dongle.open();
  } catch (error) {
    if (hasCode(error, "PORT_BUSY", "PORT_NOT_FOUND")) return undefined;
    throw error;
  }
}
