// Plain JavaScript against the installed package. TCP ports make each device start its link process.
import assert from "node:assert/strict";
import { AdvertisingData, BleDevice } from "nrf-ble";
import { VirtualRadio } from "nrf-ble/simulator";

const radio = new VirtualRadio();
const ports = await Promise.all([radio.addDongle({ api: 5 }).listen(), radio.addDongle({ api: 6 }).listen()]);
const [sensor, monitor] = ports.map(({ port }) => new BleDevice(port, { bonds: ":memory:" }));
try {
  await Promise.all([sensor.open(), monitor.open()]);
  const service = await sensor.database.addService("180d");
  const rate = await service.addCharacteristic("2a37", { notify: true });
  await sensor.advertiser.setAdvertiseData(new AdvertisingData({ flags: 0x06, localName: "Installed" }));
  await sensor.advertiser.start({ intervalMs: 50 });

  const peer = await monitor.connect(await monitor.scanner.find({ name: "Installed" }), { discover: true });
  const readings = peer.database.getCharacteristic("2a37").notifications();
  await rate.waitForSubscription();
  await rate.notify([0, 72]);
  assert.deepEqual((await readings.next()).value, Buffer.of(0, 72));
} finally {
  await Promise.all([sensor.close(), monitor.close()]);
  await Promise.all(ports.map((port) => port.close()));
}

for (const entry of ["services", "testing", "protocol", "dfu", "web-bluetooth"]) await import(`nrf-ble/${entry}`);
console.log("The installed package runs the main job.");
