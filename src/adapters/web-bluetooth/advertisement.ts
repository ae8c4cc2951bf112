import type { ScanReport, Uuid } from "../../index.js";
import type { Blocklist } from "./blocklist.js";
import { toDataView } from "./bytes.js";
import type { Grant } from "./context.js";
import { fire } from "./tree-node.js";

/** Fires `advertisementreceived` with what `grant` allows, or without one, with all that the blocklist does. */
export function fireAdvertisement(
  device: BluetoothDevice,
  report: ScanReport,
  blocklist: Blocklist,
  grant?: Grant,
): void {
  const { localName, appearance, txPower, serviceUuids, serviceData, manufacturerData } = report.advertiseData;
  const visible = (uuid: Uuid): boolean =>
    grant ? grant.services.has(uuid.toFullString()) : !blocklist.hides(uuid.toFullString());
  const blocks = manufacturerData.filter(
    ({ companyId, data }) =>
      (grant?.companies.has(companyId) ?? true) && !blocklist.hidesManufacturerData(companyId, data[0]),
  );
  fire(device, "advertisementreceived", {
    device,
    name: localName,
    appearance,
    txPower,
    rssi: report.rssi,
    uuids: serviceUuids.filter(visible).map((uuid) => uuid.toFullString()),
    manufacturerData: new Map(blocks.map(({ companyId, data }) => [companyId, toDataView(data)])),
    serviceData: new Map(
      serviceData.filter(({ uuid }) => visible(uuid)).map(({ uuid, data }) => [uuid.toFullString(), toDataView(data)]),
    ),
  });
}
