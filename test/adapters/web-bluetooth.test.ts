import { once } from "node:events";
import { AdvertisingData, BleDevice } from "nrf-ble";
import { BluetoothUUID, createBluetooth, type BluetoothOptions } from "nrf-ble/web-bluetooth";
import { describe, expect, test } from "vitest";
import { record } from "../helpers.js";
import { DATA, roomWithSensor, serveSensor, VENDOR } from "./sensor.js";

const HEART_RATE = "0000180d-0000-1000-8000-00805f9b34fb";
const bytes = (...values: number[]) => Uint8Array.from(values);
const whole = (view: DataView | undefined) => [...new Uint8Array(view!.buffer)];
const outcome = (promise: Promise<unknown>) =>
  promise.then(
    () => "resolved",
    (error: unknown) => (error as Error).name,
  );

async function connected(options?: BluetoothOptions, api: 5 | 6 = 5) {
  const room = await roomWithSensor(api);
  const bluetooth = createBluetooth(room.central, options);
  const device = await bluetooth.requestDevice({ filters: [{ services: ["heart_rate"] }], optionalServices: [VENDOR] });
  const gatt = await device.gatt!.connect();
  const [heart, vendor] = await Promise.all([gatt.getPrimaryService(0x180d), gatt.getPrimaryService(VENDOR)]);
  return { ...room, bluetooth, device, gatt, heart, vendor };
}

test("UUID aliases resolve as in a browser, and other spellings are refused", () => {
  expect(BluetoothUUID.getService("heart_rate")).toBe(HEART_RATE);
  expect(BluetoothUUID.getService("cycling_power")).toBe("00001818-0000-1000-8000-00805f9b34fb");
  expect(BluetoothUUID.getCharacteristic("ieee_11073-20601_regulatory_certification_data_list")).toMatch(/^00002a2a-/);
  expect(BluetoothUUID.getDescriptor("gatt.characteristic_presentation_format")).toMatch(/^00002904-/);
  expect(BluetoothUUID.canonicalUUID(0xdeadbeef)).toBe("deadbeef-0000-1000-8000-00805f9b34fb");
  for (const name of ["180d", HEART_RATE.toUpperCase(), "battery_level", "constructor", -1]) {
    expect(() => BluetoothUUID.getService(name)).toThrow(TypeError);
  }
});

describe("requestDevice", () => {
  test("each kind of filter picks its device", async () => {
    await using room = await roomWithSensor();
    await serveSensor(room.other, "Pulse 2", 0x22);
    const bluetooth = createBluetooth(room.central, { scanTimeoutMs: 1000 });
    const company = (dataPrefix: Uint8Array, mask?: Uint8Array) => ({
      manufacturerData: [{ companyIdentifier: 0x59, dataPrefix, mask }],
    });
    const cases: [object, string][] = [
      [{ filters: [{ name: "Pulse 2" }] }, "Pulse 2"],
      [{ filters: [{ name: "Pulse" }] }, "NotFoundError"],
      [{ filters: [{ name: "Nobody" }, { namePrefix: "Pulse 1", services: [0x180d] }] }, "Pulse 1"],
      [{ filters: [{ services: ["heart_rate", "glucose"] }] }, "NotFoundError"],
      [{ filters: [{ services: ["battery_service"] }] }, "NotFoundError"],
      [{ filters: [company(bytes(0x22))] }, "Pulse 2"],
      [{ filters: [company(bytes(0x1f, 2), bytes(0xf0, 0xff))] }, "Pulse 1"],
      [{ filters: [company(bytes(0x11, 2, 0))] }, "NotFoundError"],
      [{ filters: [{ serviceData: [{ service: "battery_service", dataPrefix: bytes(0x22).buffer }] }] }, "Pulse 2"],
      [{ filters: [{ services: [0x180d] }], exclusionFilters: [{ name: "Pulse 1" }] }, "Pulse 2"],
      [{ filters: [{ services: [0x180d] }], exclusionFilters: [{ name: "Pulse 2" }] }, "Pulse 1"],
    ];
    for (const [options, expected] of cases) {
      const result = await bluetooth.requestDevice(options as RequestDeviceOptions).catch((error: unknown) => error);
      expect((result as Error).name, JSON.stringify(options)).toBe(expected);
    }
    expect(await bluetooth.getDevices()).toHaveLength(2);
    expect(room.central.scanner.isScanning).toBe(false);
  });

  test("bad requests and options are refused", async () => {
    await using room = await roomWithSensor();
    const bluetooth = createBluetooth(room.central);
    const request = (options?: object) => outcome(bluetooth.requestDevice(options as RequestDeviceOptions));
    const company = (entry: object) => ({ manufacturerData: [{ companyIdentifier: 0x4c, ...entry }] });
    const badFilters = [
      {},
      { services: [] },
      { services: "heart_rate" },
      { namePrefix: "" },
      { name: "é".repeat(125) },
      { manufacturerData: [] },
      { manufacturerData: [{ companyIdentifier: 1 }, { companyIdentifier: 1 }] },
      company({ companyIdentifier: 0x10000 }),
      company({ dataPrefix: bytes() }),
      company({ dataPrefix: [1] }),
      company({ mask: bytes(1) }),
    ];
    for (const options of [
      undefined,
      { filters: [] },
      { filters: [{ name: "a" }], acceptAllDevices: true },
      { acceptAllDevices: true, exclusionFilters: [{ name: "a" }] },
      { acceptAllDevices: true, optionalServices: ["180d"] },
      ...badFilters.map((filter) => ({ filters: [filter] })),
    ]) {
      expect(await request(options), JSON.stringify(options)).toBe("TypeError");
    }
    expect(await request({ filters: [{ services: ["human_interface_device"] }] })).toBe("SecurityError");
    expect(await request({ filters: [company({ dataPrefix: bytes(2) })] })).toBe("SecurityError");
    expect(() => createBluetooth(room.central, { timeout: 1 } as BluetoothOptions)).toThrow(/no option 'timeout'/);
    expect(() => createBluetooth(room.central, { scanTimeoutMs: -1 })).toThrow(/0 or more/);
    expect(() => createBluetooth("COM1" as never)).toThrow(/takes a BleDevice/);
  });

  test("a chooser waits, picks or cancels", async () => {
    await using room = await roomWithSensor();
    await serveSensor(room.other, "Pulse 2");
    room.rig.dongles[1].rssi = -80;
    room.rig.dongles[2].rssi = -40;
    const ask = (chooser: BluetoothOptions["chooser"]) =>
      createBluetooth(room.central, { chooser }).requestDevice({ acceptAllDevices: true });

    const nearest = await ask((all) => (all.length < 2 ? undefined : all.sort((a, b) => b.rssi - a.rssi)[0]));
    expect(nearest.name).toBe("Pulse 2");
    expect(await outcome(ask(() => null))).toBe("NotFoundError");
    expect(await outcome(ask(() => true as never))).toBe("TypeError");
    expect(await outcome(ask(([first]) => room.clock.sleep(11_000).then(() => first)))).toBe("resolved");
    expect(room.central.scanner.isScanning).toBe(false);
  });

  test("an unopened device is opened on first use, and a closed one stays closed", async () => {
    await using room = await roomWithSensor();
    const dongle = room.rig.radio.addDongle();
    await using own = new BleDevice(dongle, { bonds: ":memory:" });
    const bluetooth = createBluetooth(own);
    const changes: unknown[] = [];
    bluetooth.onavailabilitychanged = (event) => changes.push((event as Event & { value: boolean }).value);

    dongle.unplug();
    expect(await bluetooth.getAvailability()).toBe(false);
    dongle.replug();
    const device = await bluetooth.requestDevice({ acceptAllDevices: true });
    await device.gatt!.connect();
    await Promise.all([once(device, "gattserverdisconnected"), own.close()]);

    expect(await outcome(device.gatt!.connect())).toBe("NetworkError");
    expect([await bluetooth.getAvailability(), own.state, changes]).toEqual([false, "closed", [true, false]]);
  });
});

describe("GATT", () => {
  test.each([5, 6] as const)("values are read and written on API %i, and pairing happens on demand", async (api) => {
    await using session = await connected({}, api);
    const writes = record(session.local.data.onWrite);
    const data = await session.vendor.getCharacteristic(DATA);
    expect(data.properties).toMatchObject({ read: true, notify: false, indicate: true, reliableWrite: true });

    await data.writeValueWithoutResponse(new Uint8Array(100));
    await data.writeValueWithResponse(new Uint8Array(300));
    const source = bytes(9, 1, 2, 9);
    const writing = data.writeValue(source.subarray(1, 3));
    source.fill(0);
    await writing;
    expect(writes.values.map((value) => value.length)).toEqual([100, 300, 2]);
    expect(whole(await data.readValue())).toEqual([1, 2]);
    expect(whole(await (await session.vendor.getCharacteristic("battery_level")).readValue())).toEqual([99]);

    const place = await session.heart.getCharacteristic("body_sensor_location");
    const description = await place.getDescriptor("gatt.characteristic_user_description");
    await description.writeValue(Buffer.from("Wrist"));
    expect(new TextDecoder().decode(await description.readValue())).toBe("Wrist");
    expect(await session.heart.getCharacteristics(0x2a38)).toEqual([place]);
  });

  test("failures have the specification's names", async () => {
    await using session = await connected();
    const control = await session.heart.getCharacteristic(0x2a39);
    const data = await session.vendor.getCharacteristic(DATA);
    for (const [status, name] of [
      [0x80, "InvalidModificationError"],
      [0x0d, "InvalidModificationError"],
      [0x08, "SecurityError"],
      [0x03, "NotSupportedError"],
    ] as const) {
      await expect(control.writeValue(bytes(status))).rejects.toMatchObject({ name, cause: { statusCode: status } });
    }
    await expect(control.readValue()).rejects.toBeInstanceOf(DOMException);
    expect(await outcome(control.startNotifications())).toBe("NotSupportedError");
    expect(await outcome(control.writeValueWithoutResponse(bytes(0)))).toBe("NotSupportedError");
    expect(await outcome(data.writeValue(new Uint8Array(513)))).toBe("InvalidModificationError");
    expect(await outcome(data.writeValue("text"))).toBe("TypeError");
    expect(await outcome(session.heart.getCharacteristic("battery_level"))).toBe("NotFoundError");
    expect(await outcome(control.getDescriptors())).toBe("NotFoundError");
    expect(await outcome(session.heart.getIncludedServices())).toBe("NotFoundError");
  });

  test("only granted services are reachable; grants add up and end with forget", async () => {
    await using session = await connected();
    const { bluetooth, device, gatt } = session;
    expect((await gatt.getPrimaryServices()).map(({ uuid }) => uuid)).toEqual([HEART_RATE, VENDOR]);
    expect(await outcome(gatt.getPrimaryService("generic_access"))).toBe("SecurityError");

    gatt.disconnect();
    expect(await bluetooth.requestDevice({ acceptAllDevices: true, optionalServices: [0x1800] })).toBe(device);
    expect(await (await gatt.connect()).getPrimaryServices()).toHaveLength(3);

    await device.forget();
    expect([gatt.connected, await bluetooth.getDevices()]).toEqual([false, []]);
    expect(await outcome(gatt.connect())).toBe("SecurityError");
  });

  test.each([true, false])("with blocklist: %s", async (blocklist) => {
    await using session = await connected({ blocklist });
    const expected = blocklist ? "SecurityError" : "resolved";
    const cccd = await (await session.heart.getCharacteristic(0x2a37)).getDescriptor(0x2902);
    expect(await outcome(session.vendor.getCharacteristic("serial_number_string"))).toBe(expected);
    expect(await session.vendor.getCharacteristics()).toHaveLength(blocklist ? 2 : 3);
    expect(await outcome(cccd.writeValue(bytes(1, 0)))).toBe(expected);
    expect(whole(await cccd.readValue())).toEqual([blocklist ? 0 : 1, 0]);
  });

  test("notifications bubble up to bluetooth until they are stopped", async () => {
    await using session = await connected();
    const { bluetooth, device, heart, local, clock } = session;
    local.rate.onSubscriptionChange.register(() => local.rate.notify([0, 70]));
    const rate = await (await heart.getCharacteristic("heart_rate_measurement")).startNotifications();
    const path: EventTarget[] = [rate, heart, device, bluetooth];
    const seen: unknown[] = [];
    const note = (event: Event) =>
      seen.push([event.target === rate, path.indexOf(event.currentTarget!), whole(rate.value)[1]]);
    for (const node of path.slice(0, 3)) node.addEventListener("characteristicvaluechanged", note);
    bluetooth.oncharacteristicvaluechanged = note;
    await clock.sleep(200);
    expect(seen.splice(0)).toEqual([0, 1, 2, 3].map((index) => [true, index, 70]));

    heart.addEventListener("characteristicvaluechanged", (event: Event) => event.stopPropagation());
    await local.rate.notify([0, 71]);
    await clock.sleep(200);
    expect(seen.splice(0)).toEqual([0, 1].map((index) => [true, index, 71]));

    await rate.stopNotifications();
    expect(local.rate.clientSubscribed).toBe(false);
  });

  test("a lost link invalidates every object, and reconnecting gives new ones", async () => {
    await using session = await connected();
    const { bluetooth, device, gatt, rig } = session;
    const data = await session.vendor.getCharacteristic(DATA);
    const lost = once(bluetooth, "gattserverdisconnected");
    rig.dongles[1].inRange = false;

    expect(await outcome(data.readValue())).toBe("NetworkError");
    expect(((await lost)[0] as Event).target).toBe(device);
    expect(await outcome(data.readValue())).toBe("NetworkError");
    expect(await outcome(gatt.connect())).toBe("NetworkError");

    rig.dongles[1].inRange = true;
    await Promise.all([gatt.connect(), gatt.connect()]);
    expect(await outcome(data.readValue())).toBe("InvalidStateError");
    expect(await outcome(session.vendor.getCharacteristics())).toBe("InvalidStateError");
    const fresh = await (await (await gatt.getPrimaryService(VENDOR)).getCharacteristic(DATA)).startNotifications();
    await Promise.all([once(fresh, "characteristicvaluechanged"), session.local.data.notify([5])]);
    expect(whole(fresh.value)).toEqual([5]);
  });

  test("disconnect acts at once, aborts an attempt, and may be followed by connect", async () => {
    await using session = await connected();
    const { device, gatt } = session;
    let events = 0;
    device.ongattserverdisconnected = () => events++;
    gatt.disconnect();
    expect([gatt.connected, events]).toEqual([false, 1]);

    for (const delayMs of [0, 40, 80]) {
      const attempt = outcome(gatt.connect());
      await session.clock.sleep(delayMs);
      const wasConnected = gatt.connected;
      gatt.disconnect();
      expect(await attempt).toBe(wasConnected ? "resolved" : "AbortError");
    }
    expect((await gatt.connect()).connected).toBe(true);
    expect(session.central.peers).toHaveLength(1);
  });

  test("Service Changed invalidates the services in its range and no others", async () => {
    await using session = await connected();
    const rate = await (await session.heart.getCharacteristic(0x2a37)).startNotifications();
    const { startHandle, endHandle } = session.central.peers[0]!.database.getService(VENDOR);

    const changed = once(session.bluetooth, "servicechanged");
    await session.peripheral.database.sendServiceChanged({
      startHandle,
      endHandle: Math.min(endHandle, startHandle + 1),
    });
    const [event] = (await changed) as [Event];

    expect(await outcome(session.vendor.getCharacteristics())).toBe("InvalidStateError");
    expect(event.target).toBe(await session.gatt.getPrimaryService(VENDOR));
    expect(await session.gatt.getPrimaryService(0x180d)).toBe(session.heart);
    await Promise.all([once(rate, "characteristicvaluechanged"), session.local.rate.notify([0, 80])]);
    expect(whole(rate.value)).toEqual([0, 80]);
  });
});

describe("advertisements", () => {
  test("watchAdvertisements shows what was granted, until its signal aborts", async () => {
    await using room = await roomWithSensor();
    const bluetooth = createBluetooth(room.central);
    const next = async () => (await once(bluetooth, "advertisementreceived"))[0] as BluetoothAdvertisingEvent;
    const device = await bluetooth.requestDevice({ filters: [{ services: [0x180d] }] });
    const abort = new AbortController();
    await device.watchAdvertisements({ signal: abort.signal });

    const first = await next();
    expect([first.device === device, first.uuids, first.txPower]).toEqual([true, [HEART_RATE], -4]);
    expect([first.manufacturerData.size, first.serviceData.size]).toEqual([0, 0]);

    await bluetooth.requestDevice({
      acceptAllDevices: true,
      optionalServices: [0x180f],
      optionalManufacturerData: [0x59],
    });
    const second = await next();
    expect(whole(second.manufacturerData.get(0x59))).toEqual([0x11, 2]);
    expect(whole(second.serviceData.get(BluetoothUUID.getService(0x180f)))).toEqual([0x11]);

    abort.abort();
    expect(device.watchingAdvertisements).toBe(false);
    expect(await outcome(device.watchAdvertisements({ signal: abort.signal }))).toBe("AbortError");
    const early = new AbortController();
    const starting = outcome(device.watchAdvertisements({ signal: early.signal }));
    early.abort();
    expect([await starting, room.central.scanner.isScanning]).toEqual(["AbortError", false]);
  });

  test("requestLEScan reports each device once, hides iBeacon data and grants nothing", async () => {
    await using room = await roomWithSensor();
    await room.other.advertiser.setAdvertiseData(
      new AdvertisingData({ localName: "Tag", manufacturerData: [{ companyId: 0x4c, data: [2, 0x15] }] }),
    );
    await room.other.advertiser.start({ intervalMs: 100 });
    const bluetooth = createBluetooth(room.central);
    const events: BluetoothAdvertisingEvent[] = [];
    bluetooth.onadvertisementreceived = (event) => events.push(event);
    const scan = await bluetooth.requestLEScan({ acceptAllAdvertisements: true });
    await room.clock.sleep(1000);
    scan.stop();

    expect(events.map((event) => `${event.name!}: ${event.manufacturerData.size}`).sort()).toEqual([
      "Pulse 1: 1",
      "Tag: 0",
    ]);
    expect([scan.active, await bluetooth.getDevices()]).toEqual([false, []]);
    expect(await outcome(events[0]!.device.gatt!.connect())).toBe("SecurityError");
  });
});

test("an included service is the same object as the primary one, and needs its own grant", async () => {
  await using room = await roomWithSensor();
  const battery = await room.peripheral.database.addService("180f");
  await room.peripheral.database.addService("1808", { includes: [battery] });
  const bluetooth = createBluetooth(room.central);
  const { gatt } = await bluetooth.requestDevice({ acceptAllDevices: true, optionalServices: ["glucose"] });
  const glucose = await (await gatt!.connect()).getPrimaryService("glucose");
  expect(await outcome(glucose.getIncludedService("battery_service"))).toBe("SecurityError");

  gatt!.disconnect();
  await bluetooth.requestDevice({ acceptAllDevices: true, optionalServices: ["battery_service"] });
  const again = await (await gatt!.connect()).getPrimaryService("glucose");
  expect(await again.getIncludedService("battery_service")).toBe(await gatt!.getPrimaryService(0x180f));
});
