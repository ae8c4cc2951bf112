import { BleDevice } from "nrf-ble";
import { expect, test } from "vitest";
import { openRoom } from "../helpers.js";

const oneDevice = () => openRoom({ devices: 1, virtual: true });

test("connecting to a name, or to a search that was not awaited, says what to pass", async () => {
  await using rig = await oneDevice();
  const [device] = rig.devices;
  await expect(device.connect("Lamp")).rejects.toThrow("To go by name, pass `await device.scanner.find({ name })`");
  await expect(device.connect(device.scanner.find({}) as never)).rejects.toThrow("is an `await` missing?");
});

test("a timeout among the options of a call that has none points to wait()", async () => {
  await using rig = await oneDevice();
  const search = rig.devices[0].scanner.find({}, { timeoutMs: 5 } as never);
  await expect(search).rejects.toThrow("add `.wait({ timeoutMs })`");
});

test("the command's virtual port, or a whole radio, is refused as a device's port", async () => {
  await using rig = await oneDevice();
  expect(() => new BleDevice("sim")).toThrow("new VirtualRadio().addDongle()");
  expect(() => new BleDevice(rig.radio as never)).toThrow("not VirtualRadio [ VirtualDongle <virtual-1");
});
