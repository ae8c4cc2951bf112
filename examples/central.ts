// A central that finds the lamp of peripheral.ts, then reads, writes and subscribes.
//   npx tsx examples/central.ts [PORT]
import { GattError } from "nrf-ble";
import { peripheral } from "./peripheral.js";
import { Lamp } from "./support/lamp.js";
import { runExample, type Context } from "./support/run-example.js";

export async function central({ device, log }: Context): Promise<void> {
  await using peer = await device.connect(await device.scanner.find({ serviceUuids: [Lamp.service] }));
  log("Connected to", String(peer), "with an MTU of", await peer.exchangeMtu());
  await peer.discoverServices();

  const brightness = peer.database.getCharacteristic(Lamp.brightness);
  const status = peer.database.getCharacteristic(Lamp.status);
  await brightness.subscribe((_, { value }) => log("Notified:", value[0]));

  await brightness.write([80]);
  log("The lamp is", String(await status.read()));

  try {
    await brightness.write([200]);
  } catch (error) {
    if (!(error instanceof GattError)) throw error;
    log("200 was refused:", error.status);
  }
}

await runExample(import.meta.url, { central, peripheral });
