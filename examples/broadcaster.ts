// A broadcaster that takes turns at being an iBeacon, an Eddystone beacon and a sensor. scanner.ts hears it.
//   npx tsx examples/broadcaster.ts [PORT]
import { AdvertisingData, codecs, type AdvertisingFields } from "nrf-ble";
import { scanner } from "./scanner.js";
import { runExample, type Context } from "./support/run-example.js";

export async function broadcaster({ device, log, sleep }: Context): Promise<void> {
  const uuid = "c0de0100-7a3b-4c1d-9e2f-5a6b7c8d9e0f";
  const centidegrees = codecs.scaled(codecs.int16, -2);

  log("Broadcasting from", String(await device.getAddress()));

  for (;;) {
    // 0xFFFF is the company number for tests.
    const reading = { companyId: 0xffff, data: centidegrees.encode(await device.getTemperature()) };
    const frames: AdvertisingFields[] = [
      { flags: 0x06, beacon: { type: "ibeacon", uuid, major: 1, minor: 7, measuredPower: -59 } },
      { flags: 0x06, beacon: { type: "eddystone-url", url: "https://example.com/", txPower: -18 } },
      { localName: "Thermometer", manufacturerData: [reading] },
    ];
    for (const frame of frames) {
      await device.advertiser.setAdvertiseData(new AdvertisingData(frame));
      if (!device.advertiser.isAdvertising) await device.advertiser.start({ mode: "nonConnectableUndirected" });
      await sleep(500);
    }
  }
}

await runExample(import.meta.url, { broadcaster, scanner });
