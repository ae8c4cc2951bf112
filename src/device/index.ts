export { BleDevice, type BleDeviceEvents } from "./ble-device.js";
export { Client } from "./client.js";
export type { ConnectOptions } from "./connect.js";
export {
  KeptConnection,
  type KeepConnectedOptions,
  type KeptConnectionEvents,
  type KeptSubscribeOptions,
  type RetryArgs,
} from "./keep-connected.js";
export type { DeviceState, StateChangeArgs } from "./lifecycle.js";
export type { BleDeviceOptions } from "./options.js";
export type { ClientEvents, ConnectArgs, DisconnectArgs, PeerEvents } from "./peer-core.js";
export { Peer } from "./peer.js";
