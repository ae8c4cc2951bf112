import { AdvertisingData, BleDevice, type BleDeviceOptions, type Port } from "nrf-ble";
import { expect } from "vitest";

async function peripheral(port: Port, options: BleDeviceOptions) {
  await using device = new BleDevice(port, options);
  device.configure({ maxConnectedClients: 2 });
  await device.open();

  const service = await device.database.addService("180d");
  const properties = { read: true, write: true, writeWithoutResponse: true, notify: true };
  const rate = await service.addCharacteristic("2a37", { ...properties, maxLength: 244, value: [0, 60] });
  const writes: Buffer[] = [];
  const subscriptions: boolean[] = [];
  rate.onWrite.register((_, { value }) => writes.push(value));
  rate.onSubscriptionChange.register(() => subscriptions.push(rate.clientSubscribed));

  await device.advertiser.setAdvertiseData(
    new AdvertisingData({ flags: 0x06, localName: "My Name" }),
    new AdvertisingData({ serviceUuids: ["180d"] }),
  );
  await device.advertiser.start({ intervalMs: 50 });
  await device.client.waitForConnection();
  const gone = device.client.onDisconnect.next();
  const mtu = await device.client.exchangeMtu(183);
  await rate.waitForSubscription();
  await rate.notify([0, 72]);
  const { reason } = await gone;
  return { mtu, writes, subscriptions, reason, reachedAfterwards: await rate.notify([0, 73]) };
}

async function central(port: Port, options: BleDeviceOptions) {
  await using device = new BleDevice(port, options);
  await device.open();

  await using scan = await device.scanner.watch({ filters: [{ serviceUuids: ["180d"] }] });
  let name;
  for await (const report of scan) {
    name = report.deviceName;
    break;
  }

  const peer = await device.connect(await device.scanner.find({ name: "My Name" }));
  const mtu = await peer.exchangeMtu(144);
  await peer.discoverServices();
  const remote = peer.database.getCharacteristic("2a37");
  const value = await remote.read();
  await remote.write([0, 80]);
  const notified = await new Promise((resolve, reject) => {
    remote.subscribe((_, { value }) => resolve(value)).catch(reject);
  });
  await peer.disconnect();
  return { name, mtu, value, notified };
}

/** A peripheral and a central that know nothing of each other, as two separate scripts would run. */
export async function expectMainJob(ports: [Port, Port], options: BleDeviceOptions = {}) {
  const [served, used] = await Promise.all([peripheral(ports[0], options), central(ports[1], options)]);
  expect(used).toEqual({ name: "My Name", mtu: served.mtu, value: Buffer.of(0, 60), notified: Buffer.of(0, 72) });
  // Whichever side asks first, the other answers with its own limit.
  expect([144, 183]).toContain(served.mtu);
  expect(served).toMatchObject({
    writes: [Buffer.of(0, 80)],
    subscriptions: [true, false],
    reason: "remoteUserTerminated",
    reachedAfterwards: 0,
  });
}
