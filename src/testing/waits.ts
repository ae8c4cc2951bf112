import type {
  BleDevice,
  BytesLike,
  RemoteCharacteristic,
  ScanFilter,
  ScanParameters,
  ScanReport,
  Waitable,
} from "../index.js";
import { toBuffer, toHex } from "../support/bytes.js";
import { printable } from "../support/text.js";
import { aDevice, aRemoteCharacteristic } from "./arguments.js";
import { DEFAULT_WAIT_MS, SHOWN, whatArrived } from "./recording.js";

/** Counts arrivals and keeps the last few, so that a wait of any length needs fixed memory. */
class Arrivals {
  readonly #last: string[] = [];
  #count = 0;

  add(description: string): void {
    this.#count++;
    if (this.#last.push(description) > SHOWN) this.#last.shift();
  }

  describe(): string {
    return whatArrived(this.#last, this.#count);
  }
}

/** Scans until a report passes the filter. After 10 s it fails, listing the last packets that did arrive, in hex. */
export function waitForAdvertisement(
  device: BleDevice,
  filter: ScanFilter,
  parameters?: ScanParameters,
): Waitable<ScanReport> {
  aDevice(device, "The device");
  const { scanner } = device;
  const { runtime } = scanner.onScanReceived.setup;
  return runtime.run("get a matching advertisement", { timeoutMs: DEFAULT_WAIT_MS }, (operation) => {
    const arrivals = new Arrivals();
    operation.explainTimeout = () => arrivals.describe();
    const listening = scanner.onScanReceived.register((_, report) => {
      arrivals.add(`${String(report)} ${toHex(report.advertiseData.toBytes())}`);
    });
    const search = scanner.find(filter, parameters).wait({ timeoutMs: Infinity });
    operation.onEnd(() => {
      listening.dispose();
      search.cancel();
    });
    return search;
  });
}

/**
 * The next notification or indication that equals `expected`, or passes it. It subscribes if nothing has, and stays
 * subscribed. After 10 s it fails, listing the values that did arrive.
 */
export function waitForNotification(
  characteristic: RemoteCharacteristic,
  expected: BytesLike | ((value: Buffer) => boolean) = () => true,
): Waitable<Buffer> {
  aRemoteCharacteristic(characteristic, "The characteristic");
  const { runtime } = characteristic.onNotificationReceived.setup;
  const attempt = `get a matching notification from ${printable(String(characteristic))}`;
  return runtime.run(attempt, { timeoutMs: DEFAULT_WAIT_MS }, async (operation) => {
    const wanted = typeof expected === "function" ? expected : toBuffer(expected, "The expected value");
    const arrivals = new Arrivals();
    operation.explainTimeout = () => arrivals.describe();
    const match = characteristic.onNotificationReceived.next(({ value }) => {
      arrivals.add(toHex(value));
      return typeof wanted === "function" ? wanted(value) : wanted.equals(value);
    });
    operation.onEnd(() => match.cancel());
    const [{ value }] = await Promise.all([match, characteristic.subscribed ? undefined : characteristic.subscribe()]);
    return value;
  });
}
