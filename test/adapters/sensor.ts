import { AdvertisingData, GattError, type BleDevice } from "nrf-ble";
import { VirtualClock } from "nrf-ble/simulator";
import { openRoom } from "../helpers.js";

export const VENDOR = "f3641400-00b0-4240-ba50-05ca45bf8abc";
export const DATA = "f3641401-00b0-4240-ba50-05ca45bf8abc";

/** A heart rate sensor whose name is in its scan response. */
export async function serveSensor(device: BleDevice, name = "Pulse 1", model = 0x11) {
  const heart = await device.database.addService("180d");
  const rate = await heart.addCharacteristic("2a37", { notify: true, value: [0, 60] });
  await heart.addCharacteristic("2a38", { read: true, value: [1], userDescription: { value: "Place", write: true } });
  await heart.addCharacteristic("2a39", {
    write: true,
    writeHandler: ({ value }) => {
      if (value[0] !== 0) throw new GattError(value[0]!);
    },
  });
  const vendor = await device.database.addService(VENDOR);
  const data = await vendor.addCharacteristic(DATA, {
    read: true,
    write: true,
    writeWithoutResponse: true,
    reliableWrite: true,
    indicate: true,
    broadcast: true,
    maxLength: 300,
  });
  await vendor.addCharacteristic("2a19", { read: true, value: [99], securityLevel: "encrypted" });
  await vendor.addCharacteristic("2a25", { read: true, value: "SN1" });
  await device.advertiser.setAdvertiseData(
    new AdvertisingData({
      flags: 6,
      serviceUuids: ["180d"],
      manufacturerData: [{ companyId: 0x59, data: [model, 2] }],
      serviceData: [{ uuid: "180f", data: [model] }],
      txPower: -4,
    }),
    new AdvertisingData({ localName: name }),
  );
  await device.advertiser.start({ intervalMs: 50, autoRestart: true });
  return { rate, data };
}

export async function roomWithSensor(api: 5 | 6 = 5) {
  const clock = new VirtualClock();
  const rig = await openRoom({ devices: 3, api, clock });
  const [central, peripheral, other] = rig.devices;
  const local = await serveSensor(peripheral);
  return { rig, central, peripheral, other, local, clock, [Symbol.asyncDispose]: () => rig.close() };
}
