import { canonicalUuid } from "./uuids.js";

// The specification's GATT blocklist: HID, FIDO, unsigned firmware updates, and what identifies a device or its user.
const HIDDEN = new Set([
  ...[0x1812, 0xfde2, 0xfff9, 0xfffd, 0x00060000, 0x2a03, 0x2a25].map(canonicalUuid),
  "00001530-1212-efde-1523-785feabcd123",
  "f000ffc0-0451-4000-b000-000000000000",
]);
const READ_ONLY = new Set([0x2a02, 0x2902, 0x2903].map(canonicalUuid));
const APPLE = 0x004c;
const IBEACON = 0x02;

/** What browsers keep from every page. */
export class Blocklist {
  readonly #enforced: boolean;

  constructor(enforced: boolean) {
    this.#enforced = enforced;
  }

  hides(uuid: string): boolean {
    return this.#enforced && HIDDEN.has(uuid);
  }

  hidesManufacturerData(companyId: number, firstByte: number | undefined): boolean {
    return this.#enforced && companyId === APPLE && firstByte === IBEACON;
  }

  checkAccess(uuid: string): void {
    if (this.hides(uuid)) throw blocklisted(uuid);
  }

  checkWrite(uuid: string): void {
    if (this.#enforced && READ_ONLY.has(uuid)) throw blocklisted(`Writing to ${uuid}`);
  }
}

export function blocklisted(what: string): DOMException {
  return new DOMException(
    `${what} is on the Web Bluetooth blocklist. To allow it, pass { blocklist: false } to createBluetooth.`,
    "SecurityError",
  );
}
