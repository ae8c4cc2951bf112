import { BleError, type BleDevice, type ScanReport } from "../../index.js";
import { Opener } from "../shared/opener.js";
import { completeReports, lastingAddress } from "../shared/reports.js";
import { fireAdvertisement } from "./advertisement.js";
import { Blocklist } from "./blocklist.js";
import { startWatch, type Context, type Grant } from "./context.js";
import { Device } from "./device.js";
import { compileFilters } from "./filters.js";
import type { BluetoothOptions } from "./options.js";
import { choose, parseRequest, type RequestOptions } from "./request.js";
import { fire, TreeNode } from "./tree-node.js";

interface Entry {
  device: Device;
  grant: Grant;
}

/** How many devices that were heard but never chosen keep their object. */
const MAX_STRANGERS = 2048;

/** `navigator.bluetooth`. */
export class Root extends TreeNode implements Bluetooth {
  readonly #context: Context;
  readonly #options: Required<BluetoothOptions>;
  readonly #chosen = new Map<string, Entry>();
  readonly #strangers = new Map<string, Entry>();

  constructor(device: BleDevice, options: Required<BluetoothOptions>) {
    super();
    const opener = new Opener("createBluetooth", device);
    this.#context = { device, opener, blocklist: new Blocklist(options.blocklist) };
    this.#options = options;
    device.onStateChange.register((_, { state, previous }) => {
      if (state === "open" || previous === "open") fire(this, "availabilitychanged", { value: state === "open" });
    });
  }

  async getAvailability(): Promise<boolean> {
    try {
      await this.#context.opener.ready();
      return true;
    } catch (error) {
      if (error instanceof BleError) return false;
      throw error;
    }
  }

  async getDevices(): Promise<Device[]> {
    return [...this.#chosen.values()].filter(({ grant }) => grant.allowed).map(({ device }) => device);
  }

  async requestDevice(options: RequestOptions = {}): Promise<Device> {
    const request = parseRequest(options, this.#context.blocklist);
    const entry = this.#entryFor(await choose(this.#context, request, this.#options));
    const { device, grant } = entry;
    this.#strangers.delete(device.id);
    this.#chosen.set(device.id, entry);
    grant.allowed = true;
    for (const uuid of request.services) grant.services.add(uuid);
    for (const company of request.companies) grant.companies.add(company);
    return device;
  }

  async requestLEScan(options: BluetoothLEScanOptions = {}): Promise<BluetoothLEScan> {
    const { filters, keepRepeatedDevices = false, acceptAllAdvertisements = false } = options;
    if (acceptAllAdvertisements === (filters !== undefined)) {
      throw new TypeError("requestLEScan needs either filters or acceptAllAdvertisements: true, and not both.");
    }
    const { blocklist } = this.#context;
    const compiled = compileFilters(filters, "filters", blocklist);
    const isComplete = completeReports();
    const passes = (report: ScanReport): boolean =>
      (acceptAllAdvertisements || compiled.some(({ matches }) => matches(report.advertiseData))) && isComplete(report);
    const watch = await startWatch(this.#context, passes);
    const reported = new WeakSet<Device>();
    watch.onReport.register((_, report) => {
      const { device } = this.#entryFor(report);
      if (reported.has(device) && !keepRepeatedDevices) return;
      reported.add(device);
      fireAdvertisement(device, report, blocklist);
    });
    return {
      filters: filters ?? [],
      keepRepeatedDevices,
      acceptAllAdvertisements,
      get active() {
        return watch.isScanning;
      },
      stop: () => void watch.stop(),
    };
  }

  #entryFor(report: ScanReport): Entry {
    const address = lastingAddress(report);
    let entry = this.#chosen.get(String(address)) ?? this.#strangers.get(String(address));
    if (!entry) {
      const grant: Grant = { allowed: false, services: new Set(), companies: new Set() };
      entry = { device: new Device(this, this.#context, address, grant), grant };
      const [oldest] = this.#strangers.keys();
      if (oldest !== undefined && this.#strangers.size >= MAX_STRANGERS) this.#strangers.delete(oldest);
      this.#strangers.set(entry.device.id, entry);
    }
    entry.device.name = report.deviceName ?? entry.device.name;
    return entry;
  }
}
