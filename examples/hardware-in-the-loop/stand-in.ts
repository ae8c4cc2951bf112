// Plays the device under test: a heart-rate strap. With firmware of your own on the bench, you would flash or reset it here.
import { AdvertisingData, type BleDevice } from "nrf-ble";
import { BatteryServer, DeviceInfoServer, HeartRateServer } from "nrf-ble/services";

export const NAME = "Strap under test";

export async function startStrap(device: BleDevice): Promise<void> {
  const heartRate = await HeartRateServer.addToDatabase(device.database, { energyExpended: true });
  await BatteryServer.addToDatabase(device.database, { level: 93 });
  await DeviceInfoServer.addToDatabase(device.database, { firmwareRevision: "1.4.2" });

  let energyExpendedKj = 500;
  heartRate.onResetEnergyExpended.register(() => (energyExpendedKj = 0));
  const timer = setInterval(() => {
    if (device.state === "open")
      void heartRate.sendMeasurement({ heartRate: 70, energyExpendedKj: energyExpendedKj++ });
    else clearInterval(timer);
  }, 100);

  const advertiseData = new AdvertisingData({ flags: 0x06, localName: NAME, serviceUuids: [HeartRateServer.uuid] });
  await device.advertiser.start({ advertiseData, intervalMs: 30, autoRestart: true });
}
