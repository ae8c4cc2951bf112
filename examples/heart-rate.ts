// A heart-rate sensor, and a monitor that finds it, lists its database and prints its readings.
//   npm start                    both, on virtual dongles
//   npm start -- COM3            the sensor, for a phone or another dongle to find
//   npm start -- monitor=COM3    the monitor, for any heart-rate strap
import { AdvertisingData } from "nrf-ble";
import { BatteryServer, HeartRateClient, HeartRateServer } from "nrf-ble/services";
import { runExample, type Context } from "./support/run-example.js";

async function sensor({ device, log, sleep }: Context): Promise<void> {
  const heartRate = await HeartRateServer.addToDatabase(device.database, { bodySensorLocation: "chest" });
  await BatteryServer.addToDatabase(device.database, { level: 87 });
  device.onConnect.register((_, { peer }) => log("Connected to", String(peer)));
  device.onDisconnect.register((_, { reason }) => log("Disconnected:", reason));

  await device.genericAccessService.setDeviceName("nrf-ble HRM");
  await device.advertiser.setAdvertiseData(
    new AdvertisingData({ flags: 0x06, localName: "nrf-ble HRM", serviceUuids: [HeartRateServer.uuid] }),
  );
  await device.advertiser.start({ intervalMs: 50, autoRestart: true });
  log('Advertising as "nrf-ble HRM" from', String(await device.getAddress()));

  for (let beat = 0; ; beat++) {
    await heartRate.waitForSubscription();
    const bpm = Math.round(72 + 8 * Math.sin(beat / 5));
    await heartRate.sendMeasurement({ heartRate: bpm, sensorContact: true, rrIntervalsMs: [60_000 / bpm] });
    await sleep(60_000 / bpm);
  }
}

async function monitor({ device, demo, log }: Context): Promise<void> {
  const report = await device.scanner.find({ serviceUuids: [HeartRateClient.uuid] });
  log("Found", String(report));
  await using peer = await device.connect(report, { discover: true });
  log(String(peer.database));

  const heartRate = new HeartRateClient(peer.database);
  if (heartRate.hasBodySensorLocation) log("Worn on:", await heartRate.readBodySensorLocation());

  let readings = 0;
  // Not awaited, so that the loop is listening when the first reading comes. A failure goes to device.onError.
  void heartRate.enableNotifications();
  for await (const measurement of heartRate.onMeasurement) {
    log(`Heart rate: ${measurement.heartRate} bpm`);
    if (demo && ++readings === 3) return;
  }
  log("The sensor has gone:", peer.disconnectReason);
}

await runExample(import.meta.url, { sensor, monitor });
