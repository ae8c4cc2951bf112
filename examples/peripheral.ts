// A peripheral with a service of its own: a lamp. central.ts is the other side.
//   npx tsx examples/peripheral.ts [PORT]
import { AdvertisingData, codecs, GattError } from "nrf-ble";
import { central } from "./central.js";
import { Lamp } from "./support/lamp.js";
import { runExample, type Context } from "./support/run-example.js";

export async function peripheral({ device, log, stopped }: Context): Promise<void> {
  const service = await device.database.addService(Lamp.service);
  const brightness = await service.addCharacteristic(Lamp.brightness, {
    read: true,
    write: true,
    notify: true,
    codec: codecs.uint8,
    value: 0,
    userDescription: "Brightness",
    writeHandler: ({ value }) => {
      if (value > 100) throw new GattError("outOfRange");
    },
  });
  await service.addCharacteristic(Lamp.status, {
    readHandler: () => (brightness.value === 0 ? "off" : `on at ${brightness.value}%`),
  });

  brightness.onWrite.register(async (_, { peer, value }) => {
    log(String(peer), "set the brightness to", value);
    await brightness.notify(value);
  });
  device.client.onConnect.register((client) => log("Connected to", String(client)));
  device.client.onDisconnect.register((_, { reason }) => log("Disconnected:", reason));

  await device.advertiser.setAdvertiseData(
    new AdvertisingData({ flags: 0x06, localName: "Lamp" }),
    new AdvertisingData({ serviceUuids: [Lamp.service] }),
  );
  await device.advertiser.start({ intervalMs: 50, autoRestart: true });
  log('Advertising as "Lamp"');
  await stopped;
}

await runExample(import.meta.url, { peripheral, central });
