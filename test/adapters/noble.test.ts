import { once } from "node:events";
import type { Characteristic, Noble, Peripheral } from "@stoprocent/noble";
import { BleDevice } from "nrf-ble";
import { createNoble } from "nrf-ble/noble";
import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
import { expect, test } from "vitest";
import { record } from "../helpers.js";
import { DATA, roomWithSensor, serveSensor, VENDOR } from "./sensor.js";

/** What noble has but does not declare. */
type Undeclared = Noble & {
  setScanParameters(interval: number, window: number, callback?: () => void): void;
  addServices(id: string, services: unknown): void;
  addCharacteristics(id: string, service: string, characteristics: unknown): Characteristic[];
  hciStatusMessage(reason: number): string;
};

const bare = (uuid: string) => uuid.replaceAll("-", "");

async function find(noble: Noble) {
  const [[peripheral]] = await Promise.all([once(noble, "discover"), noble.startScanningAsync(["180d"])]);
  await noble.stopScanningAsync();
  return peripheral as Peripheral;
}

async function discover(remote: Peripheral) {
  const { characteristics } = await remote.discoverAllServicesAndCharacteristicsAsync();
  return (uuid: string) => characteristics.find((each) => each.uuid === bare(uuid))!;
}

async function connected(api: 5 | 6 = 5) {
  const room = await roomWithSensor(api);
  const noble = createNoble(room.central);
  const remote = await find(noble);
  await remote.connectAsync();
  return { ...room, noble, remote, get: await discover(remote) };
}

function warnings(noble: Noble) {
  const messages: string[] = [];
  noble.removeAllListeners("warning").on("warning", (message: string) => messages.push(message));
  return messages;
}

test("a discovery has noble's spellings, with the scan response merged in", async () => {
  await using room = await roomWithSensor();
  await room.peripheral.advertiser.stop();
  await room.peripheral.setAddress("C0:AA:22:33:44:5F,s");
  await room.peripheral.advertiser.start({ intervalMs: 50 });
  const remote = await find(createNoble(room.central));

  expect(remote).toMatchObject({
    id: "c0aa2233445f",
    address: "c0:aa:22:33:44:5f",
    addressType: "random",
    connectable: true,
  });
  expect(remote.advertisement).toEqual({
    localName: "Pulse 1",
    txPowerLevel: -4,
    manufacturerData: Buffer.of(0x59, 0, 0x11, 2),
    serviceData: [{ uuid: "180f", data: Buffer.of(0x11) }],
    serviceUuids: ["180d"],
    serviceSolicitationUuids: [],
  });
});

test("scans filter by service, and repeat only when asked to", async () => {
  await using room = await roomWithSensor();
  await serveSensor(room.other, "Pulse 2");
  const noble = createNoble(room.central);
  const count = async (uuids: string[], duplicates: boolean) => {
    let heard = 0;
    noble.removeAllListeners("discover").on("discover", () => heard++);
    await noble.startScanningAsync(uuids, duplicates);
    await room.clock.sleep(1000);
    await noble.stopScanningAsync();
    return heard;
  };
  expect(await count([], true)).toBeGreaterThan(10);
  expect(await count(["1808", "180D"], false)).toBe(2);
  expect(await count(["180f"], false)).toBe(2);
  expect(await count([bare(VENDOR)], false)).toBe(0);
  await expect(count(["heart"], false)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  expect(() => (noble as Undeclared).setScanParameters(16, 32)).toThrow(/window must fit/);

  const commands: unknown[] = [];
  room.rig.dongles[0].onCommand(({ fields }) => commands.push(fields));
  await new Promise<void>((resolve) => (noble as Undeclared).setScanParameters(96, 48, () => resolve()));
  for await (const { advertisement } of noble.discoverAsync()) if (advertisement.localName === "Pulse 2") break;
  expect(JSON.stringify(commands)).toContain('"interval":96,"window":48');
  expect(room.central.scanner.isScanning).toBe(false);
});

test.each([5, 6] as const)("reads, writes, descriptors, handles and RSSI work on API %i", async (api) => {
  await using session = await connected(api);
  const { remote, get, local } = session;
  expect(remote.services.map(({ uuid }) => uuid)).toEqual(["1800", "1801", "180d", bare(VENDOR)]);
  expect(await remote.services[2]!.discoverIncludedServicesAsync()).toEqual([]);
  expect(get(DATA).properties).toEqual([
    "broadcast",
    "read",
    "writeWithoutResponse",
    "write",
    "indicate",
    "extendedProperties",
  ]);
  expect(remote.mtu).toBe(session.central.config.attMtuMaxSize);

  await get(DATA).writeAsync(Buffer.alloc(300, 7), false);
  expect(await get(DATA).readAsync()).toEqual(Buffer.alloc(300, 7));
  await remote.writeHandleAsync(local.data.handle, Buffer.of(1), false);
  expect(await remote.readHandleAsync(local.data.handle)).toEqual(Buffer.of(1));
  expect(await get("2a19").readAsync()).toEqual(Buffer.of(99));

  const description = (await get("2a38").discoverDescriptorsAsync()).find(({ uuid }) => uuid === "2901");
  await description!.writeValueAsync(Buffer.from("Wrist"));
  expect(String(await description!.readValueAsync())).toBe("Wrist");

  get(DATA).broadcast(true);
  expect(await once(get(DATA), "broadcast")).toEqual([true]);
  const sccd = (await get(DATA).discoverDescriptorsAsync()).find(({ uuid }) => uuid === "2903");
  expect(await sccd!.readValueAsync()).toEqual(Buffer.of(1, 0));

  session.rig.dongles[1].rssi = -71;
  expect(await remote.updateRssiAsync()).toBeCloseTo(-71, -1);
});

test("notifications and indications arrive once each, the first one included", async () => {
  await using session = await connected();
  const { get, local, remote } = session;
  const seen: unknown[] = [];
  local.rate.onSubscriptionChange.register(() => local.rate.notify([0, 70]));
  remote.on("handleNotify", (handle: number) => seen.push(handle));
  for (const each of [get("2a37"), get(DATA)]) {
    await each.subscribeAsync();
    each.on("data", (value: Buffer, isNotification: boolean) => seen.push([...value, isNotification]));
  }
  await local.data.notify([5]);
  await get("2a37").unsubscribeAsync();

  expect(seen).toEqual([local.rate.handle, [0, 70, true], local.data.handle, [5, true]]);
  expect(local.rate.clientSubscribed).toBe(false);
});

test("writes without response all arrive, in a burst or a long run, even if a disconnect follows", async () => {
  await using session = await connected();
  const writes = record(session.local.data.onWrite);
  const write = (index: number) => session.get(DATA).writeAsync(Buffer.of(index), true);
  await Promise.all([0, 1, 2].map(write));
  for (let index = 3; index < 80; index++) await write(index);
  await session.remote.disconnectAsync();
  expect(writes.values.map(([index]) => index)).toEqual([...Array(80).keys()]);
});

test("failures reach the caller", async () => {
  await using session = await connected();
  const { get, noble, remote } = session;
  await expect(get("2a39").writeAsync(Buffer.of(0x80), false)).rejects.toMatchObject({ statusCode: 0x80 });
  await expect(get("2a39").readAsync()).rejects.toMatchObject({ status: "readNotPermitted" });
  await expect(get("2a38").subscribeAsync()).rejects.toMatchObject({ code: "NOT_SUPPORTED" });
  await expect(get(DATA).writeAsync(Buffer.alloc(290), true)).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });
  await expect(remote.readHandleAsync(999)).rejects.toMatchObject({ status: "invalidHandle" });
  await expect(noble.connectAsync("C0:00:00:00:00:01")).rejects.toMatchObject({ code: "TIMEOUT" });
  await expect(noble.connectAsync("kitchen")).rejects.toThrow(/Invalid peripheral ID/);
});

test("a lost link rejects pending calls, and the peripheral connects again", async () => {
  await using session = await connected();
  const { get, remote, rig } = session;
  const lost = once(remote, "disconnect");
  rig.dongles[1].inRange = false;
  await expect(get("2a38").readAsync()).rejects.toThrow("Disconnected 8");
  expect(await lost).toEqual([0x08]);
  expect((session.noble as Undeclared).hciStatusMessage(0x08)).toMatch(/timeout/i);
  await expect(get("2a38").readAsync()).rejects.toMatchObject({ code: "DISCONNECTED" });

  const cancelled = remote.connectAsync();
  await session.clock.sleep(100);
  remote.cancelConnect();
  await expect(cancelled).rejects.toThrow(/canceled/);
  await remote.disconnectAsync();

  rig.dongles[1].inRange = true;
  await remote.connectAsync();
  await expect(get("2a38").readAsync()).rejects.toThrow(/Discover services and characteristics again/);
  expect(await (await discover(remote))("2a38").readAsync()).toEqual(Buffer.of(1));
});

test("an unseen address connects with HCI's units, pairs, and takes cached handles", async () => {
  await using room = await roomWithSensor();
  const noble = createNoble(room.central);
  const { mac } = await room.peripheral.getAddress();
  const remote = await noble.connectAsync(mac, { minInterval: 40, maxInterval: 40, latency: 1, timeout: 300 });
  const peer = room.central.peers[0]!;
  expect(peer.activeConnectionParams).toEqual({ intervalMs: 50, peripheralLatency: 1, supervisionTimeoutMs: 3000 });
  await remote.pairAsync();
  expect(peer.security.securityLevel).toBe("encrypted");

  const listed = once(remote, "servicesDiscovered");
  const [heart] = await remote.discoverServicesAsync(["180d"]);
  const [[characteristics]] = await Promise.all([
    once(heart!, "characteristicsDiscovered"),
    heart!.discoverCharacteristicsAsync(),
  ]);
  const services: unknown = (await listed)[1];
  await remote.disconnectAsync();
  await remote.connectAsync();

  const cache = noble as Undeclared;
  cache.addServices(remote.id, services);
  const [rate, place] = cache.addCharacteristics(remote.id, "180d", characteristics);
  await rate!.subscribeAsync();
  expect([await place!.readAsync(), room.local.rate.clientSubscribed]).toEqual([Buffer.of(1), true]);
  expect(room.central.peers[0]!.database.services).toEqual([]);
});

test("the state follows the dongle, and stop closes a device that noble opened", async () => {
  await using room = await roomWithSensor();
  const dongle = room.rig.radio.addDongle();
  await using own = new BleDevice(dongle, { bonds: ":memory:", reopen: true });
  const noble = createNoble(own);
  const next = async () => (await once(noble, "stateChange"))[0] as string;
  expect(await next()).toBe("poweredOn");
  noble.setAddress("00:11:22:AA:BB:CC");
  expect(await once(noble, "addressChange")).toEqual(["00:11:22:aa:bb:cc"]);

  const remote = await find(noble);
  await remote.connectAsync();
  dongle.unplug();
  expect([await next(), remote.state]).toEqual(["poweredOff", "disconnected"]);
  dongle.replug();
  expect(await next()).toBe("poweredOn");

  noble.reset();
  expect([await next(), await next()]).toEqual(["resetting", "poweredOn"]);
  await (await find(noble)).connectAsync();
  noble.stop();
  expect([await next(), own.state]).toEqual(["poweredOff", "closed"]);
});

test("stop leaves open a device that its user opened", async () => {
  await using session = await connected();
  await session.noble.startScanningAsync();
  session.noble.stop();
  await once(session.noble, "stateChange");
  const { state, peers, scanner } = session.central;
  expect([state, peers, scanner.isScanning, session.remote.state]).toEqual(["open", [], false, "disconnected"]);
});

test("a dongle that cannot be opened gives a state and a warning with the cause", async () => {
  const radio = new VirtualRadio({ clock: new VirtualClock(), seed: 1 });
  const noble = createNoble(new BleDevice(radio.addDongle({ api: 3 }), { bonds: ":memory:" }));
  const messages = warnings(noble);
  expect(await once(noble, "stateChange")).toEqual(["unsupported"]);
  expect(messages).toEqual([expect.stringMatching(/firmware/i)]);
  await expect(noble.connectAsync("c00000000001")).rejects.toThrow(/not poweredOn/);
});

test("included services are listed, and filtered by UUID", async () => {
  await using room = await roomWithSensor();
  const battery = await room.peripheral.database.addService("180f");
  await room.peripheral.database.addService("1808", { includes: [battery] });
  const remote = await find(createNoble(room.central));
  await remote.connectAsync();
  const [glucose] = await remote.discoverServicesAsync(["1808"]);
  expect(await glucose!.discoverIncludedServicesAsync()).toEqual(["180f"]);
  expect(await glucose!.discoverIncludedServicesAsync(["180a"])).toEqual([]);
});
