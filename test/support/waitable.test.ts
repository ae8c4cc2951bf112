import { inspect } from "node:util";
import { BleDevice, BleError, TimeoutError } from "nrf-ble";
import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
import { describe, expect, test } from "vitest";
import { connectedPair, connectPair, openRoom, record, scenario } from "../helpers.js";

const turn = () => new Promise((resolve) => setImmediate(resolve));
const oneDevice = () => openRoom({ devices: 1, virtual: true });

describe("a Waitable", () => {
  test("is a promise", async () => {
    await using rig = await oneDevice();
    const [device] = rig.devices;
    const steps: string[] = [];
    const [address] = await Promise.all([device.getAddress().finally(() => steps.push("finally"))]);
    expect(device.getAddress()).toBeInstanceOf(Promise);
    expect(await device.getAddress().then(String)).toBe(String(address));
    expect(await device.setAddress("nonsense").catch((error: unknown) => error)).toBeInstanceOf(BleError);
    expect(steps).toEqual(["finally"]);
  });

  test("times out when told to, saying what it was doing", async () => {
    await using rig = await oneDevice();
    const start = rig.clock.now();
    const waiting = rig.devices[0].client.waitForConnection().wait({ timeoutMs: 90_000 });
    await expect(waiting).rejects.toBeInstanceOf(TimeoutError);
    await expect(waiting).rejects.toThrow("Timed out after 90000 ms trying to get a connection from a client.");
    expect(rig.clock.now() - start).toBeCloseTo(90_000);
  });

  test("fails with a stack that names the code that awaited it, and no earlier caller", async () => {
    await using rig = await oneDevice();
    const [device] = rig.devices;
    async function findTheLamp() {
      await device.scanner.find({ name: "Lamp" });
    }
    async function readTheAddress() {
      await device.getAddress();
    }
    const stackOf = (call: Promise<void>) => call.catch((error: unknown) => (error as Error).stack);
    expect(await stackOf(findTheLamp())).toMatch(/^TimeoutError: Timed out.*findTheLamp/s);

    await device.close();
    expect(await stackOf(findTheLamp())).toMatch(/it was closed.*findTheLamp/s);
    const second = await stackOf(readTheAddress());
    expect(second).toContain("readTheAddress");
    expect(second).not.toContain("findTheLamp");
  });

  test("takes a timeout longer than its default", async () => {
    await using rig = await oneDevice();
    const attempt = rig.devices[0].connect("C0:11:22:33:44:55,s").wait({ timeoutMs: 120_000 });
    await expect(attempt).rejects.toMatchObject({ code: "TIMEOUT", timeoutMs: 120_000 });
  });

  test("is cancelled by cancel() or by a signal, also one that has already fired", async () => {
    await using rig = await oneDevice();
    const { client } = rig.devices[0];
    const controller = new AbortController();
    const [cancelled, aborted] = [client.waitForConnection(), client.waitForConnection()];
    void aborted.wait({ signal: controller.signal });
    expect(inspect(cancelled)).toBe("Waitable <pending: get a connection from a client>");
    cancelled.cancel();
    controller.abort("enough");
    await expect(cancelled).rejects.toMatchObject({ code: "CANCELLED" });
    await expect(aborted).rejects.toMatchObject({ code: "CANCELLED", cause: "enough" });
    await expect(client.waitForConnection().wait(controller)).rejects.toMatchObject({ code: "CANCELLED" });
  });

  test("names the option that was meant", async () => {
    await using rig = await oneDevice();
    const options = { timeout: 5 } as never;
    expect(() => rig.devices[0].getAddress().wait(options)).toThrow('no option "timeout". Did you mean "timeoutMs"?');
  });

  test("that fails unobserved goes to onError, unless the user cancelled it or closed the device", async () => {
    await using rig = await oneDevice();
    const [device] = rig.devices;
    void device.client.waitForConnection().wait({ timeoutMs: 10 });
    device.client.waitForConnection().cancel();
    void device.client.waitForConnection();
    await rig.sleep(20);
    await device.close();
    await turn();
    expect(rig.takeErrors()).toMatchObject([{ code: "TIMEOUT" }]);
  });

  test("that fails unobserved is an uncaught error when nobody listens to onError", async () => {
    const device = new BleDevice(new VirtualRadio({ clock: new VirtualClock() }).addDongle());
    const uncaught = new Promise((resolve) => process.setUncaughtExceptionCaptureCallback(resolve));
    try {
      void device.getAddress();
      expect(await uncaught).toMatchObject({ code: "NOT_OPEN" });
    } finally {
      process.setUncaughtExceptionCaptureCallback(null);
    }
  });
});

describe("a BleEvent", () => {
  scenario("carries on past handlers that throw or reject, and reports them", async () => {
    await using pair = await connectedPair([5, 5]);
    const { peer, rig } = pair;
    peer.onMtuSizeUpdated.register(() => {
      throw new Error("at once");
    });
    peer.onMtuSizeUpdated.register(() => Promise.reject(new Error("later")));
    const updates = record(peer.onMtuSizeUpdated);
    expect(await peer.exchangeMtu(100)).toBe(100);
    expect(updates.events).toEqual([{ previousMtuSize: 23, currentMtuSize: 100 }]);
    expect(rig.takeErrors().map(({ message }) => message)).toEqual(["at once", "later"]);
  });

  scenario("lets go of handlers by dispose, deregister, once and off", async () => {
    await using pair = await connectedPair([5, 5]);
    const { peer } = pair;
    const calls: string[] = [];
    const [deregistered, removed] = [() => calls.push("deregistered"), () => calls.push("removed")];
    peer.onPhyUpdated.register(() => calls.push("disposed")).dispose();
    peer.onPhyUpdated.register(deregistered);
    peer.onPhyUpdated.deregister(deregistered);
    peer.on("phyUpdated", removed).off("phyUpdated", removed);
    peer.once("phyUpdated", ({ tx }) => calls.push(`once ${tx}`)).on("phyUpdated", ({ tx }) => calls.push(tx));
    await peer.updatePhy("2M");
    await peer.updatePhy("1M");
    expect(calls).toEqual(["once 2M", "2M", "1M"]);
    expect(() => peer.on("phyUpdate" as never, removed)).toThrow(/must be one of .*"phyUpdated"/);
    expect(peer).not.toHaveProperty("emit");
  });

  scenario("lets a handler wait for an operation", async () => {
    await using rig = await openRoom();
    const [central, peripheral] = rig.devices;
    const mtu = new Promise((resolve) => {
      peripheral.client.onConnect.register(async (client) => resolve(await client.exchangeMtu(64)));
    });
    await connectPair(central, peripheral);
    expect(await mtu).toBe(64);
  });

  scenario("ends a loop with the link, and fails next() with the reason", async () => {
    await using pair = await connectedPair([5, 5]);
    const { peer, client } = pair;
    const [phys, never, gone] = [[] as string[], peer.onRssiChanged.next(), peer.onDisconnect.next()];
    const outcome = never.catch((error: unknown) => error);
    const looping = (async () => {
      for await (const { tx } of peer.onPhyUpdated) phys.push(tx);
    })();
    await peer.updatePhy("2M");
    await client.disconnect();
    await looping;
    expect(phys).toEqual(["2M"]);
    expect(await outcome).toMatchObject({ code: "DISCONNECTED", reason: "remoteUserTerminated" });
    expect(await gone).toMatchObject({ peer, reason: "remoteUserTerminated", reasonCode: 0x13 });
  });
});
