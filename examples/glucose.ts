// A glucose meter with stored records, and a collector that pairs and fetches them.
//   npx tsx examples/glucose.ts [PORT | collector=PORT]
import { AdvertisingData } from "nrf-ble";
import { DeviceInfoClient, DeviceInfoServer, GlucoseClient, GlucoseServer } from "nrf-ble/services";
import { runExample, type Context } from "./support/run-example.js";

const MMOL_PER_MOL = 1000;
const MG_PER_DL_PER_KG_PER_L = 100_000;

async function meter({ device, log, stopped }: Context): Promise<void> {
  const glucose = await GlucoseServer.addToDatabase(device.database, { securityLevel: "encrypted" });
  await DeviceInfoServer.addToDatabase(device.database, { manufacturerName: "nrf-ble", modelNumber: "Meter 1" });

  for (const [index, mmol] of [5.1, 7.8, 5.6, 8.4].entries()) {
    glucose.addRecord({
      baseTime: new Date(Date.now() - (4 - index) * 3_600_000),
      sample: { concentration: mmol / MMOL_PER_MOL, unit: "mol/L", type: "capillaryWholeBlood", location: "finger" },
      context: { meal: index % 2 === 0 ? "preprandial" : "postprandial" },
    });
  }

  const advertiseData = new AdvertisingData({ flags: 0x06, localName: "Meter", serviceUuids: [GlucoseServer.uuid] });
  await device.advertiser.start({ advertiseData, intervalMs: 50, autoRestart: true });
  log('Advertising as "Meter"');
  await stopped;
}

async function collector({ device, log }: Context): Promise<void> {
  const report = await device.scanner.find({ serviceUuids: [GlucoseClient.uuid] });
  await using peer = await device.connect(report, { pair: true, discover: true });
  log(await DeviceInfoClient.findInDatabase(peer.database)?.read());

  const glucose = new GlucoseClient(peer.database);
  log("Records stored:", await glucose.countRecords());
  for (const { sequenceNumber, sample, context } of await glucose.getRecords({ minSequenceNumber: 1 })) {
    if (!sample) continue;
    const [scale, unit] = sample.unit === "mol/L" ? [MMOL_PER_MOL, "mmol/L"] : [MG_PER_DL_PER_KG_PER_L, "mg/dL"];
    log(`Record ${sequenceNumber}: ${(sample.concentration * scale).toFixed(1)} ${unit}`, context?.meal ?? "");
  }
}

await runExample(import.meta.url, { meter, collector });
