// The characteristic that the benchmarks stream through, from both ends.
import { AdvertisingData, type BleDevice, type LocalCharacteristic, type RemoteCharacteristic } from "nrf-ble";

const NAME = "Bench";
const SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e";
const CHARACTERISTIC = "6e400002-b5a3-f393-e0a9-e50e24dcca9e";

/** The most that one packet holds, with no byte that SLIP would have to escape. */
export const VALUE = Buffer.alloc(244, 0x55);

export interface LinkSettings {
  intervalMs?: number;
  phy?: "1M" | "2M";
  dataLength?: number;
}

export async function addStream(device: BleDevice): Promise<LocalCharacteristic> {
  const service = await device.database.addService(SERVICE);
  return service.addCharacteristic(CHARACTERISTIC, { notify: true, writeWithoutResponse: true, maxLength: 244 });
}

export async function advertise(device: BleDevice): Promise<void> {
  await device.advertiser.setAdvertiseData(new AdvertisingData({ flags: 6, localName: NAME }));
  await device.advertiser.start({ intervalMs: 20, keepAdvertising: true });
}

/** Resolves once subscribed. */
export async function connectToStream(device: BleDevice, settings: LinkSettings = {}): Promise<RemoteCharacteristic> {
  const { intervalMs = 7.5, phy = "2M", dataLength = 251 } = settings;
  const connectionParams = { minIntervalMs: intervalMs, maxIntervalMs: intervalMs };
  const report = await device.scanner.find({ name: NAME }).wait({ timeoutMs: 60_000 });
  const peer = await device.connect(report, { connectionParams, mtu: 247, dataLength, phy, discover: true });
  const remote = peer.database.getCharacteristic(CHARACTERISTIC);
  await remote.subscribe(() => undefined);
  return remote;
}

/** Makes `count` calls, `width` of them at a time. */
export async function inParallel(width: number, count: number, call: () => PromiseLike<unknown>): Promise<void> {
  let left = count;
  const work = async (): Promise<void> => {
    while (left-- > 0) await call();
  };
  await Promise.all(Array.from({ length: width }, work));
}
