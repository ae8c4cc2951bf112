// A hardware-in-the-loop suite for a heart-rate strap, with a second dongle standing in for the strap.
//   npx vitest run --root examples/hardware-in-the-loop                            on virtual dongles
//   NRF_BLE_PORTS=COM3,COM4 npx vitest run --root examples/hardware-in-the-loop    on real ones
import type { Peer } from "nrf-ble";
import { DeviceInfoClient, HeartRateClient } from "nrf-ble/services";
import { record, waitForAdvertisement } from "nrf-ble/testing";
import { test as base } from "nrf-ble/testing/vitest";
import { expect } from "vitest";
import { NAME, startStrap } from "./stand-in.js";

const test = base.extend<{ strap: Peer }>({
  strap: async ({ central, peripheral }, use) => {
    await startStrap(peripheral);
    const report = await waitForAdvertisement(central, { name: NAME });
    await use(await central.connect(report, { discover: true }));
  },
});

test("it runs the firmware that was released", async ({ strap }) => {
  expect(await new DeviceInfoClient(strap.database).get("firmwareRevision")).toBe("1.4.2");
});

test("it counts energy from zero again when told to", async ({ strap }) => {
  const heartRate = new HeartRateClient(strap.database);
  const readings = record(heartRate.onMeasurement);
  await heartRate.enableNotifications();
  await readings.waitFor(({ energyExpendedKj = 0 }) => energyExpendedKj >= 500);

  await heartRate.resetEnergyExpended();

  const after = await readings.waitFor(({ energyExpendedKj = Infinity }) => energyExpendedKj < 500);
  expect(after.energyExpendedKj).toBe(0);
});

test("it refuses a command that it does not know", async ({ strap }) => {
  await expect(strap.database.getCharacteristic("2a39").write([9])).rejects.toMatchObject({ statusCode: 0x80 });
});

test("it advertises again after a disconnection", async ({ central, strap }) => {
  await strap.disconnect();
  expect(await waitForAdvertisement(central, { name: NAME })).toMatchObject({ connectable: true });
});
