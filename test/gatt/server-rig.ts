import type { BleDevice, LocalCharacteristicOptions, RemoteCharacteristic } from "nrf-ble";
import { connectedPair, connectPair, openRoom, record, type Apis } from "../helpers.js";

export const counting = (length: number, from = 0) =>
  Buffer.from(Array.from({ length }, (_, index) => (from + index) % 251));
export const vendor = (base: number, short: number) => `c0de000${short}-0000-4000-8000-00000000000${base}`;

export async function add(device: BleDevice, options: LocalCharacteristicOptions) {
  return (await device.database.addService("fff0")).addCharacteristic("fff1", options);
}

/** One characteristic, from both ends of a link. */
export async function served(apis: Apis, options: LocalCharacteristicOptions) {
  const pair = await connectedPair(apis, { serve: (device) => add(device, options) });
  return { ...pair, remote: (await pair.peer.discoverServices()).getCharacteristic("fff1") };
}

/** One characteristic with two clients. */
export async function shared(apis: Apis, options: LocalCharacteristicOptions) {
  const rig = await openRoom({ devices: 3, api: apis, config: { maxConnectedClients: 2 } });
  const [server, first, second] = rig.devices;
  const local = await add(server, options);
  const join = async (central: BleDevice) => {
    const link = await connectPair(central, server);
    return { ...link, remote: (await link.peer.discoverServices()).getCharacteristic("fff1") };
  };
  return { rig, local, a: await join(first), b: await join(second), [Symbol.asyncDispose]: () => rig.close() };
}

export async function listen(remote: RemoteCharacteristic, preferIndications = false) {
  const heard = record(remote.onNotificationReceived);
  await remote.subscribe({ preferIndications });
  return heard;
}
