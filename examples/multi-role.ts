// One dongle in both roles: a hub that is the central of two battery sensors, and serves their lowest level to a phone.
//   npx tsx examples/multi-role.ts [PORT]
import { AdvertisingData } from "nrf-ble";
import { BatteryClient, BatteryServer } from "nrf-ble/services";
import { runExample, type Context } from "./support/run-example.js";

async function hub({ device, log, stopped }: Context): Promise<void> {
  const lowest = await BatteryServer.addToDatabase(device.database);
  const levels = new Map<string, number>();

  for (const name of ["Sensor A", "Sensor B"]) {
    log("Looking for", name);
    const peer = await device.connect(await device.scanner.find({ name }), { discover: true });
    const battery = new BatteryClient(peer.database);
    const update = async (level: number): Promise<void> => {
      levels.set(name, level);
      await lowest.setBatteryLevel(Math.min(...levels.values()));
    };
    battery.onBatteryLevelUpdated.register((_, level) => update(level));
    await update(await battery.read());
    await battery.enableNotifications();
  }

  device.onConnect.register(() => log("Links:", device.peers));
  const advertiseData = new AdvertisingData({ flags: 0x06, localName: "Hub" });
  await device.advertiser.start({ advertiseData, keepAdvertising: true, autoRestart: true });
  await stopped;
}

function sensor(localName: string, firstLevel: number) {
  return async ({ device, sleep }: Context): Promise<void> => {
    const battery = await BatteryServer.addToDatabase(device.database, { level: firstLevel });
    const advertiseData = new AdvertisingData({ flags: 0x06, localName });
    await device.advertiser.start({ advertiseData, intervalMs: 50, autoRestart: true });
    for (;;) {
      await sleep(500);
      await battery.setBatteryLevel(battery.batteryLevel > 0 ? battery.batteryLevel - 1 : firstLevel);
    }
  };
}

async function phone({ device, log }: Context): Promise<void> {
  const report = await device.scanner.find({ name: "Hub" }).wait({ timeoutMs: 60_000 });
  await using peer = await device.connect(report, { discover: true });
  const battery = new BatteryClient(peer.database);
  await battery.enableNotifications();
  log(`The lowest battery is at ${await battery.onBatteryLevelUpdated.next()}%`);
}

await runExample(
  import.meta.url,
  { hub, sensorA: sensor("Sensor A", 90), sensorB: sensor("Sensor B", 60), phone },
  { config: { maxConnectedPeripherals: 2, maxConnectedClients: 2 } },
);
