// These weigh the whole heap, so they need a process to themselves.

import { BleDevice, type Peer } from "nrf-ble";
import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
import { expect, test } from "vitest";
import { openRoom } from "../helpers.js";
import { liveBytes } from "./heap.js";
import { report, SOAK_TIMEOUT_MS, soaking } from "../robustness/mode.js";

/** Compiled code and inline caches keep growing for a while. */
const SLACK_BYTES = 1_500_000;

/** Runs `cycle` often enough to warm up and fill every bounded cache, and then `count` times, which must add nothing. */
async function expectFlat(what: string, clock: VirtualClock, [warmUp, count]: number[], cycle: () => Promise<void>) {
  const measure = async (cycles = 0) => {
    for (let done = 0; done < cycles; done++) await cycle();
    await clock.sleep(15_000);
    const listeners = process.eventNames().reduce((sum, name) => sum + process.listenerCount(name), 0);
    return { timers: clock.pendingTimers, listeners, bytes: await liveBytes() };
  };
  const [before, after] = [await measure(warmUp), await measure(count)];
  report(`${what}: heap grew by ${Math.round((after.bytes - before.bytes) / 1000)} kB`);
  expect([after.timers, after.listeners]).toEqual([before.timers, before.listeners]);
  expect(after.bytes - before.bytes).toBeLessThan(SLACK_BYTES);
}

/** Exact where the heap's size is not: a single listener that was left behind keeps its object alive. */
async function expectCollected(references: WeakRef<object>[]) {
  await liveBytes();
  expect(references.slice(0, -2).filter((reference) => reference.deref()).length).toBe(0);
}

const options = { timeout: SOAK_TIMEOUT_MS };

test("connecting, discovering, subscribing and disconnecting leaves nothing behind", options, async () => {
  const clock = new VirtualClock();
  await using rig = await openRoom({ api: [6, 5], clock, virtual: true });
  const [central, peripheral] = rig.devices;
  const local = await (await peripheral.database.addService("fff0")).addCharacteristic("fff1", { notify: true });
  await peripheral.advertiser.start({ autoRestart: true, intervalMs: 1000 });
  const references: WeakRef<object>[][] = [[], []];
  const remember = (end: number, { database }: Peer) => {
    if (references[end]!.length < 100) references[end]!.push(new WeakRef(database));
  };
  await expectFlat("connection cycles", clock, soaking ? [500, 10_000] : [30, 100], async () => {
    const peer = await central.connect(rig.dongles[1].address, { discover: true });
    await peer.database.getCharacteristic("fff1").subscribe(() => peer);
    expect(await local.notify([1])).toBe(1);
    remember(0, peer);
    remember(1, peripheral.client);
    await peer.disconnect();
  });
  for (const each of references) await expectCollected(each);
});

test("opening, losing and closing leaves nothing behind", options, async () => {
  const clock = new VirtualClock();
  const dongle = new VirtualRadio({ seed: 1, clock }).addDongle({ api: 6 });
  const references: WeakRef<object>[] = [];
  const device = new BleDevice(dongle, { reopen: true });
  await expectFlat("open and close cycles", clock, soaking ? [700, 500] : [10, 30], async () => {
    await device.open();
    const service = await device.database.addService("fff0");
    await Promise.all([device.advertiser.start(), device.scanner.trackDevices()]);
    references.push(new WeakRef(service), new WeakRef(device.capabilities));
    dongle.replug();
    await device.onReopen.next();
    await device.close();
  });
  await expectCollected(references);
  expect(dongle.reboots).toEqual([]);
});

test("reports from rotating addresses leave nothing behind", options, async () => {
  const clock = new VirtualClock();
  await using rig = await openRoom({ devices: 1, clock, virtual: true });
  const [[{ scanner }], [dongle]] = [rig.devices, rig.dongles];
  await Promise.all([scanner.watch({ duplicates: false }), scanner.trackDevices()]);
  let [sent, heard] = [0, 0];
  scanner.on("scanReceived", () => heard++);
  await expectFlat("thousands of reports", clock, soaking ? [30, 1000] : [11, 10], async () => {
    for (const last = sent + 1000; sent < last; sent++) {
      const addr = Uint8Array.of(sent, sent >> 8, sent >> 16, 0, 0, 0x40);
      const peerAddr = { addrIdPeer: 0, addrType: 2, addr };
      const fields = { connHandle: 0xffff, peerAddr, directAddr: peerAddr, rssi: -50, scanRsp: 0, type: 3 };
      const data = Uint8Array.of(2, 1, 4, 9, 0xff, 0x59, 0, ...addr);
      dongle.sendEvent({ kind: "event", name: "gapAdvReport", fields: { ...fields, data } });
    }
    await clock.sleep(1000);
  });
  expect(heard).toBe(sent);
});
