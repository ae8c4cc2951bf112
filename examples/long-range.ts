// A link on the coded PHY, which reaches where 1M does not. It needs S140 firmware (API 6) on both sides.
//   npx tsx examples/long-range.ts [PORT | base=PORT]
import { AdvertisingData } from "nrf-ble";
import { BatteryClient, BatteryServer } from "nrf-ble/services";
import { runExample, type Context } from "./support/run-example.js";

async function outpost({ device, log, stopped }: Context): Promise<void> {
  await BatteryServer.addToDatabase(device.database, { level: 64 });
  const advertiseData = new AdvertisingData({ flags: 0x06, localName: "Outpost" });
  await device.advertiser.start({ advertiseData, primaryPhy: "coded", autoRestart: true });
  log('Advertising as "Outpost" on the coded PHY');
  await stopped;
}

async function base({ device, log }: Context): Promise<void> {
  const report = await device.scanner.find({ name: "Outpost" }, { phys: ["coded"] });
  log(`Heard it at ${report.rssi} dBm, on the ${String(report.primaryPhy)} PHY`);

  // The report says which PHY to connect on.
  await using peer = await device.connect(report, { discover: { services: [BatteryClient.uuid] } });
  log(`Its battery is at ${await new BatteryClient(peer.database).read()}%`);
}

// The virtual dongles are too far apart for 1M.
await runExample(import.meta.url, { outpost, base }, { virtual: { api: 6, rssi: -100 } });
