// Prints each device that is new or has changed its data, with any beacon decoded.
//   npx tsx examples/scanner.ts [PORT]
import { broadcaster } from "./broadcaster.js";
import { runExample, type Context } from "./support/run-example.js";

export async function scanner({ device, demo, log }: Context): Promise<void> {
  await using scan = await device.scanner.watch({ duplicates: false });

  for await (const { peerAddress, rssi, deviceName, advertiseData } of scan) {
    log(String(peerAddress), `${rssi} dBm`, deviceName ?? "(no name)");
    if (advertiseData.beacon) log("  beacon:", JSON.stringify(advertiseData.beacon));
    else for (const block of advertiseData.manufacturerData) log("  manufacturer data:", block);
    if (demo && deviceName === "Thermometer") return;
  }
}

await runExample(import.meta.url, { scanner, broadcaster });
