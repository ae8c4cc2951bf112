import { AdvertisingData, type BleDevice, type ConnectOptions, type Peer } from "../index.js";
import { invalidArgument } from "../support/errors.js";
import { aDevice } from "./arguments.js";

/** One link, from both ends. */
export interface ConnectedPair {
  /** The peripheral, as the central sees it. */
  peer: Peer;
  /** The central, as the peripheral sees it. */
  client: Peer;
}

/** Has `peripheral` advertise and `central` connect to it. It replaces the peripheral's advertising data. */
export async function connectPair(
  central: BleDevice,
  peripheral: BleDevice,
  options: ConnectOptions = {},
): Promise<ConnectedPair> {
  aDevice(central, "The central");
  aDevice(peripheral, "The peripheral");
  if (central === peripheral) throw invalidArgument("A device cannot connect to itself.", "Pass two devices.");
  const address = await peripheral.getAddress();
  // By name, so that it is found behind a private address too.
  const name = `rig ${address.mac}`;
  await peripheral.advertiser.setAdvertiseData(new AdvertisingData({ flags: 0x06, localName: name }));
  const arrival = peripheral.onConnect.next(({ peer }) => peer.isClient);
  arrival.catch(() => undefined);
  try {
    await peripheral.advertiser.start({ intervalMs: 20 });
    const peer = await central.connect(await central.scanner.find({ name }), options);
    return { peer, client: (await arrival.wait({ timeoutMs: 5000 })).peer };
  } catch (error) {
    arrival.cancel();
    await peripheral.advertiser.stop().catch(() => undefined);
    throw error;
  }
}
