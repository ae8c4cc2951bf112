import { Uuid, type Address, type ScanReport } from "../../index.js";
import { isScannable } from "../shared/reports.js";

// As noble's own binding for HCI sockets writes them (lib/hci-socket/gap.js and gatt.js).

/** Lower case without dashes. A short UUID is a bare hex number, so 0x00a1 is "a1". */
export function nobleUuid(uuid: Uuid): string {
  const digits = uuid.toFullString().replaceAll("-", "");
  return uuid.bits === 16 ? Number.parseInt(digits.slice(0, 8), 16).toString(16) : digits;
}

/** noble's spelling, or any other. */
export function parseUuid(text: string): Uuid {
  return Uuid.from(/^[0-9a-f]{1,3}$/i.test(text) ? text.padStart(4, "0") : text);
}

/** No list, or an empty one, stands for all. */
export function uuidFilter(uuids: readonly string[] | null | undefined): (item: { uuid: Uuid }) => boolean {
  const wanted = (uuids ?? []).map(parseUuid);
  return ({ uuid }) => wanted.length === 0 || wanted.some((each) => each.equals(uuid));
}

export function nobleAddress(address: Address): string {
  return address.mac.toLowerCase();
}

export function nobleId(address: Address): string {
  return nobleAddress(address).replaceAll(":", "");
}

/** The arguments of `discover` after the id. Without a report, it is a device that was connected unseen. */
export function discovery(address: Address, report?: ScanReport): unknown[] {
  const RSSI_UNKNOWN = 127;
  return [
    nobleAddress(address),
    address.type === "public" ? "public" : "random",
    report?.connectable ?? true,
    advertisement(report),
    report?.rssi ?? RSSI_UNKNOWN,
    report ? isScannable(report) : false,
  ];
}

function advertisement(report: ScanReport | undefined): object {
  const data = report?.advertiseData;
  const block = data?.manufacturerData.at(-1);
  return {
    localName: data?.localName,
    txPowerLevel: data?.txPower ?? report?.txPower,
    manufacturerData: block && Buffer.concat([Buffer.of(block.companyId & 0xff, block.companyId >> 8), block.data]),
    serviceData: (data?.serviceData ?? []).map(({ uuid, data }) => ({
      uuid: uuid
        .toFullString()
        .replaceAll("-", "")
        .slice(uuid.bits === 16 ? 4 : 0, uuid.bits === 128 ? 32 : 8),
      data: Buffer.from(data),
    })),
    serviceUuids: (data?.serviceUuids ?? []).map(nobleUuid),
    serviceSolicitationUuids: (data?.solicitedUuids ?? []).map(nobleUuid),
  };
}
