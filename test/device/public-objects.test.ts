import { inspect } from "node:util";
import { AdvertisingData, type LocalDatabase } from "nrf-ble";
import { BatteryClient, BatteryServer } from "nrf-ble/services";
import { expect } from "vitest";
import { connectedPair, connectPair, openRoom, record, scenario } from "../helpers.js";

const addBattery = (database: LocalDatabase) => BatteryServer.addToDatabase(database, { level: 80 });
const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

scenario("public objects log as their state, without events, internals or keys", async () => {
  await using rig = await openRoom();
  const [central, peripheral] = rig.devices;
  const server = await addBattery(peripheral.database);
  for (const device of rig.devices) device.setDefaultSecurityParams({ bond: true, lesc: true });
  const { peer } = await connectPair(central, peripheral, { discover: true, pair: true });
  const client = new BatteryClient(peer.database);
  const level = client.service.getCharacteristic("2a19");

  expect(asJson(peer)).toMatchObject({ peerAddress: String(peer.peerAddress), connected: true, mtuSize: 23 });
  expect(asJson(central)).toEqual({ portName: central.portName, state: "open", peers: [asJson(peer)] });
  expect(asJson(central.bonds)).toMatchObject([{ peerAddress: String(peer.peerAddress), lesc: true }]);
  expect(asJson(peripheral.database)).toMatchObject({
    services: [{ uuid: "180f", characteristics: [{ uuid: "2a19", value: "50" }] }],
  });
  const objects = [central, central.bonds, central.scanner, peripheral.advertiser, peer, peer.security, client, server];
  for (const object of [...objects, peer.database, level, ...level.descriptors]) {
    expect(JSON.stringify(object) + inspect(object)).not.toMatch(/"on[A-Z]|\{\}|ltk|irk|[0-9a-f]{32}/);
    expect(Object.keys(object).filter((key) => ["attribute", "access"].includes(key))).toEqual([]);
  }
});

scenario("a timed scan stops at the end of its block, and its result logs as a list of reports", async () => {
  await using rig = await openRoom();
  const [central, peripheral] = rig.devices;
  await peripheral.advertiser.start({ advertiseData: new AdvertisingData({ flags: 6, localName: "Lamp" }) });
  const scan = central.scanner.startScan({ durationMs: 60_000, filters: [{ name: "Lamp" }] });
  {
    await using running = scan;
    await running[Symbol.asyncIterator]().next();
  }

  expect(central.scanner.isScanning).toBe(false);
  expect(asJson(await scan)).toMatchObject([{ advertiseData: { localName: "Lamp" } }]);
  expect(JSON.stringify(await scan)).not.toContain("clockMs");
});

scenario("on() takes the same names by type as at run time", async () => {
  await using rig = await openRoom();
  const [central, peripheral] = rig.devices;
  const level = (await addBattery(peripheral.database)).service.getCharacteristic("2a19");
  const heard: string[] = [];
  const removed = () => heard.push("removed");
  peripheral.client.on("connect", () => heard.push("on")).once("connect", () => heard.push("once"));
  peripheral.client.on("connect", removed).off("connect", removed);
  const { peer } = await connectPair(central, peripheral);

  expect(heard).toEqual(["on", "once"]);
  // @ts-expect-error Only `device.client` connects again.
  expect(() => peer.on("connect", removed)).toThrow(/The event name must be/);
  // @ts-expect-error A misspelt name would leave the listener in place.
  expect(() => peer.off("disconnected", removed)).toThrow(/The event name must be/);
  expect(() => level.on("read", removed)).toThrow(/reportReads: true/);
});

scenario("a recording can be ended without `using`, and keeps what it has", async () => {
  await using pair = await connectedPair([5, 5]);
  const updates = record(pair.peer.onPhyUpdated);
  await pair.peer.updatePhy("2M");
  updates.dispose();
  await pair.peer.updatePhy("1M");

  expect(updates.events).toEqual([{ tx: "2M", rx: "2M" }]);
});
