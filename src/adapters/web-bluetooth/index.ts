/// <reference types="web-bluetooth" preserve="true" />
import type { BleDevice } from "../../index.js";
import { completeOptions, type BluetoothOptions } from "./options.js";
import { Root } from "./root.js";

export type { BluetoothOptions, DeviceChooser } from "./options.js";
export { BluetoothUUID } from "./uuids.js";

/** Web Bluetooth on a dongle, to install as `navigator.bluetooth`. It opens the device on first use; you close it. */
export function createBluetooth(device: BleDevice, options: BluetoothOptions = {}): Bluetooth {
  return new Root(device, completeOptions(options));
}
