import { AdvertisingData, BleDevice, DongleLostError, type BleDeviceOptions, type Peer } from "nrf-ble";
import { VirtualClock, VirtualRadio, type VirtualDongle, type VirtualDongleOptions } from "nrf-ble/simulator";
import { describe, expect, test } from "vitest";
import { connectedPair, connectPair, record } from "../helpers.js";

const KINDS = [
  { api: 5, build: "usb" },
  { api: 5, build: "uart" },
  { api: 6, build: "usb" },
  { api: 6, build: "uart" },
] as const;
const [INVALID_PARAM, INVALID_STATE, DATA_SIZE, BUSY, INVALID_CONN_HANDLE] = [0x07, 0x08, 0x0c, 0x11, 0x3002];
const ADDRESS = "C0:11:22:33:44:55,s";
const VENDOR = "c0de0001-0000-4000-8000-000000000001";

/** The device under test, and two others. */
async function bench(kind: VirtualDongleOptions, options: BleDeviceOptions = {}) {
  const clock = new VirtualClock();
  const radio = new VirtualRadio({ seed: 1, clock });
  const dongle = radio.addDongle(kind);
  const device = new BleDevice(dongle, options);
  const [other, third] = [new BleDevice(radio.addDongle()), new BleDevice(radio.addDongle())];
  const errors = record(device.onError);
  device.configure({ attMtuMaxSize: 100 });
  await Promise.all([device, other, third].map((each) => each.open()));
  const close = async () => {
    await Promise.all([device, other, third].map((each) => each.close()));
    expect([...errors.events, ...dongle.reboots]).toEqual([]);
  };
  return { clock, radio, dongle, device, other, third, [Symbol.asyncDispose]: close };
}

async function furnish(device: BleDevice) {
  await device.setAddress(ADDRESS);
  await device.setTxPower(-20);
  await device.setChannelMap([1, 2, 3]);
  await device.genericAccessService.setDeviceName("Lamp");
  const service = await device.database.addService(VENDOR);
  const level = await service.addCharacteristic("fff1", { read: true, write: true, notify: true, value: [1] });
  await level.setValue([2]);
  await device.advertiser.start({ advertiseData: new AdvertisingData({ flags: 6, localName: "lamp" }) });
  return level;
}

describe.each(KINDS)("API $api on $build", (kind) => {
  test.each(["unplug", "reboot"] as const)("%s fails all that is pending with one error", async (fault) => {
    await using room = await bench(kind);
    const { clock, radio, dongle, device, other, third } = room;
    const never = () => new Promise<never>(() => undefined);
    const slow = { read: true, write: true, writeWithoutResponse: true, notify: true, readHandler: never };
    await (await other.database.addService("fff0")).addCharacteristic("fff1", slow);
    const local = await (await device.database.addService("fff0")).addCharacteristic("fff1", { indicate: true });
    const { peer } = await connectPair(device, other, { discover: true });
    const inbound = await connectPair(third, device, { discover: true });
    await inbound.peer.database.getCharacteristic("fff1").subscribe();
    const remote = peer.database.getCharacteristic("fff1");
    const watch = await device.scanner.watch();
    const [disconnections, states] = [record(device.onDisconnect), record(device.onStateChange)];
    const own = [record(peer.onDisconnect), record(device.client.onDisconnect)];
    const drain = async (loop: AsyncIterable<unknown>) => {
      for await (const item of loop) expect(item).toBeDefined();
    };

    dongle.inRange = false;
    const pending: PromiseLike<unknown>[] = [
      ...[remote.read(), remote.write([1]), remote.writeWithoutResponse([1]), remote.subscribe()],
      ...[peer.discoverServices(), peer.exchangeMtu(), peer.updatePhy("2M"), peer.updateDataLength()],
      ...[peer.setConnectionParameters({ maxIntervalMs: 10 }), peer.security.pair(), peer.onRssiChanged.next()],
      ...[local.indicate([1]), local.indicate([2]), local.onWrite.next(), device.client.disconnect()],
      ...[device.connect(ADDRESS), device.connect(ADDRESS), device.onConnect.next()],
      ...[device.scanner.startScan(), device.scanner.find({ name: "nobody" })],
      ...[drain(watch), drain(remote.notifications()), drain(local.onWrite)],
    ];
    const outcomes = Promise.allSettled(pending);
    await clock.sleep(50);
    dongle.overrideNext("tempGet", "silence");
    const commands = Promise.allSettled([device.getTemperature(), device.setAddress(ADDRESS), local.setValue([3])]);
    await clock.sleep(50);
    const faultAt = clock.now();
    dongle[fault]();

    const reasons = [...(await outcomes), ...(await commands)].map((outcome) =>
      outcome.status === "rejected" ? (outcome.reason as unknown) : outcome,
    );
    expect([...new Set(reasons)]).toEqual([expect.any(DongleLostError)]);
    // A development kit keeps its port, and gives itself away by its first SYNC.
    expect(clock.now() - faultAt).toBeLessThanOrEqual(fault === "reboot" && kind.build === "uart" ? 500 : 100);
    expect(states.events).toEqual([{ state: "lost", previous: "open", error: reasons[0] }]);
    await expect(device.getAddress()).rejects.toBe(reasons[0]);

    await Promise.all([other.close(), third.close(), clock.sleep(5000)]);
    expect(disconnections.events.map(({ reason }) => reason)).toEqual(["dongleLost", "dongleLost"]);
    expect(own.map(({ events }) => events.length)).toEqual([1, 1]);
    for (const each of radio.dongles) each.unplug();
    expect(clock.pendingTimers).toBe(0);
  });

  test("reopen restores the configuration, address, name, power, database and advertising", async () => {
    await using room = await bench(kind, { reopen: true });
    const { clock, dongle, device, other } = room;
    const level = await furnish(device);
    const before = await other.scanner.find({ name: "lamp" });
    const states = record(device.onStateChange);

    dongle.unplug();
    await clock.sleep(60_000);
    dongle.replug();
    expect(await device.onReopen.next()).toMatchObject({ code: "DONGLE_LOST", reason: "port" });

    expect(states.events.map(({ state }) => state)).toEqual(["lost", "open"]);
    const after = await other.scanner.find({ name: "lamp" });
    expect([String(after.peerAddress), after.rssi]).toEqual([ADDRESS, dongle.rssi - 20]);
    expect(after.rssi).toBe(before.rssi);
    const peer = await other.connect(after, { mtu: 247, discover: true });
    expect(peer.mtuSize).toBe(100);
    expect(String(await peer.database.getCharacteristic("2a00").read())).toBe("Lamp");
    const remote = peer.database.getService(VENDOR).getCharacteristic("fff1");
    expect(await remote.read()).toEqual(Buffer.of(2));
    await remote.subscribe();
    expect(await level.notify([3])).toBe(1);
  });

  test("reopen keeps what a client wrote, and the privacy that a bonded peer sees through", async () => {
    await using room = await bench(kind, { reopen: true });
    const { dongle, device, other } = room;
    await furnish(device);
    await device.setPrivacySettings({ enabled: true });
    device.advertiser.autoRestart = true;
    for (const each of [device, other]) each.setDefaultSecurityParams({ bond: true });
    const first = await other.connect(await other.scanner.find({ name: "lamp" }), { pair: true, discover: true });
    await first.database.getCharacteristic("fff1").write([9]);

    dongle.reboot();
    await Promise.all([device.onReopen.next(), first.onDisconnect.next()]);

    const report = await other.scanner.find({ name: "lamp" });
    expect(report.peerAddress.type).toBe("resolvable");
    const second = await other.connect(report, { pair: true, discover: true });
    expect(String(second.identityAddress)).toBe(ADDRESS);
    expect(await second.database.getCharacteristic("fff1").read()).toEqual(Buffer.of(9));
  });

  test("a second loss at any command of the restoring costs nothing, and calls meanwhile are refused", async () => {
    await using room = await bench(kind, { reopen: true });
    const { clock, dongle, device, other } = room;
    const level = await furnish(device);
    const reopens = record(device.onReopen);
    let [commands, fatal] = [0, 0];
    const meanwhile = new Set<unknown>();
    dongle.onCommand(({ name }) => {
      if (device.state !== "lost") return;
      device.getTemperature().then(
        () => meanwhile.add("admitted"),
        (error: unknown) => meanwhile.add(error instanceof DongleLostError ? error.code : error),
      );
      if (++commands !== fatal) return;
      dongle.overrideNext(name, "silence");
      clock.after(1, () => dongle.replug());
    });

    while (commands >= fatal) {
      [commands, fatal] = [0, fatal + 1];
      dongle.replug();
      await device.onReopen.next().wait({ timeoutMs: 30_000 });
      expect(String((await other.scanner.find({ name: "lamp" })).peerAddress)).toBe(ADDRESS);
      expect(await level.getValue()).toEqual(Buffer.of(2));
    }
    expect(fatal).toBeGreaterThan(20);
    expect(reopens.events).toHaveLength(fatal);
    expect([...meanwhile]).toEqual(["DONGLE_LOST"]);
  });

  test.each([0, 700, 5200])("closing %i ms after the dongle went ends the search for it", async (ms) => {
    await using room = await bench(kind, { reopen: true });
    const { clock, radio, dongle, device, other, third } = room;
    await Promise.all([furnish(device), other.close(), third.close()]);
    const waiting = device.onReopen.next().catch((error: unknown) => error);
    dongle.unplug();
    await clock.sleep(ms);
    await device.close();

    expect(await waiting).toMatchObject({ code: "CLOSED" });
    for (const each of radio.dongles) each.unplug();
    expect([device.state, clock.pendingTimers]).toEqual(["closed", 0]);
    dongle.replug();
    await device.open();
    expect(await device.getAddress()).toEqual(dongle.address);
    expect([device.database.services, device.advertiser.isAdvertising]).toEqual([[], false]);
  });
});

test("a dongle that comes back with other firmware ends the reopening, and says why", async () => {
  const radio = new VirtualRadio({ seed: 1, clock: new VirtualClock() });
  const [first, second] = [radio.addDongle(), radio.addDongle({ api: 3 })];
  let plugged = first;
  await using device = new BleDevice(
    { open: () => plugged.open(), clock: radio.clock, virtual: true },
    { reopen: true },
  );
  await device.open();
  const [errors, waiting] = [record(device.onError), device.onReopen.next()];
  plugged = second;
  first.unplug();
  await expect(waiting).rejects.toMatchObject({ code: "DONGLE_LOST" });
  await new Promise((resolve) => setImmediate(resolve));
  expect([device.state, errors.events]).toMatchObject(["lost", [{ code: "UNSUPPORTED_FIRMWARE" }]]);
});

test("open() during a reopen waits for it, but not for good", async () => {
  await using room = await bench({}, { reopen: true });
  const { dongle, device } = room;
  await furnish(device);
  dongle.unplug();
  await device.onStateChange.next();
  await expect(device.open()).rejects.toMatchObject({ code: "TIMEOUT", timeoutMs: 5000 });
  dongle.replug();
  await device.open();
  expect(String(await device.getAddress())).toBe(ADDRESS);
});

describe("a command that crosses the end of its link", () => {
  const calls: [Parameters<VirtualDongle["overrideNext"]>[0], number, (peer: Peer) => Promise<unknown>][] = [
    ["gapTxPowerSet", INVALID_CONN_HANDLE, (peer) => peer.setTxPower(0)],
    ["gapDataLengthUpdate", INVALID_STATE, (peer) => peer.updateDataLength()],
    ["gapPhyUpdate", INVALID_STATE, (peer) => peer.updatePhy("2M")],
    ["gapConnParamUpdate", INVALID_STATE, (peer) => peer.setConnectionParameters({ maxIntervalMs: 10 })],
    ["gattcExchangeMtuRequest", INVALID_STATE, (peer) => peer.exchangeMtu()],
    ["gapRssiStart", INVALID_STATE, (peer) => peer.startRssiReporting()],
    ["gapRssiGet", INVALID_STATE, (peer) => peer.getRssi()],
    ["gattcWrite", DATA_SIZE, (peer) => peer.database.write(3, [1])],
    ["gapAuthenticate", INVALID_PARAM, (peer) => peer.security.pair()],
    ["gapLescOobDataGet", INVALID_CONN_HANDLE, (peer) => peer.security.getOutOfBandData()],
  ];

  test.each(calls)("fails with the disconnection, even when %s is refused first", async (command, result, call) => {
    const connect = { connectionParams: { supervisionTimeoutMs: 32_000 } };
    await using pair = await connectedPair([6, 6], { virtual: true, connect });
    const [dongle] = pair.rig.dongles;
    dongle.overrideNext(command, result);
    dongle.inRange = false;
    await expect(call(pair.peer)).rejects.toMatchObject({ code: "DISCONNECTED", reason: "connectionTimeout" });
  });

  test("is no error if it was a notification, or an answer to the peer", async () => {
    await using pair = await connectedPair([5, 5], {
      virtual: true,
      serve: async ({ database }) => (await database.addService("fff0")).addCharacteristic("fff1", { notify: true }),
      connect: { discover: true },
    });
    await pair.peer.database.getCharacteristic("fff1").subscribe();
    const errors = record(pair.peripheral.onError);
    pair.rig.dongles[1].overrideNext("gattsHvx", DATA_SIZE);
    pair.rig.dongles[1].overrideNext("gapDataLengthUpdate", BUSY);
    const reached = pair.local.notify([1]);
    const asking = pair.peer.updateDataLength().catch(() => undefined);
    await pair.rig.sleep(200);
    await Promise.all([pair.peer.disconnect(), asking]);
    expect([await reached, errors.events]).toEqual([0, []]);
  });

  test("keeps its refusal if the link turns out to last", async () => {
    await using pair = await connectedPair([5, 5], { virtual: true });
    pair.rig.dongles[0].overrideNext("gapDataLengthUpdate", INVALID_STATE);
    await expect(pair.peer.updateDataLength()).rejects.toMatchObject({ result: "INVALID_STATE" });
    expect(await pair.peer.updateDataLength()).toEqual({ txBytes: 251, rxBytes: 251 });
  });

  test("shows the next link with that handle neither BUSY nor its response", async () => {
    await using pair = await connectedPair([5, 5], { virtual: true, connect: { discover: true } });
    const [dongle] = pair.rig.dongles;
    const name = pair.peer.database.getCharacteristic("2a00");
    dongle.overrideNext("gattcExchangeMtuRequest", BUSY);
    expect(await pair.peer.exchangeMtu()).toBe(247);

    dongle.overrideNext("gattcRead", BUSY);
    const reading = name.read();
    await pair.rig.sleep(10);
    const fields = { connHandle: 0, gattStatus: 0, errorHandle: 0, handle: 3, offset: 0, data: Buffer.from("stray") };
    dongle.sendEvent({ kind: "event", name: "gattcReadRsp", fields });
    expect(String(await reading)).toBe("nRF5x");
  });
});

test("API 6 advertising stays on the air when the firmware hands its live buffer out again", async () => {
  await using room = await bench({ api: 6 });
  await furnish(room.device);
  room.dongle.overrideNext("gapAdvSetConfigure", INVALID_STATE);
  await room.device.advertiser.setAdvertiseData(new AdvertisingData({ localName: "new" }));
  expect(String((await room.other.scanner.find({ name: "new" })).peerAddress)).toBe(ADDRESS);
});
