import type { Address, ScanWatch } from "../../index.js";
import { lastingAddress } from "../shared/reports.js";
import { fireAdvertisement } from "./advertisement.js";
import { startWatch, type Context, type Grant } from "./context.js";
import { Server } from "./server.js";
import { TreeNode } from "./tree-node.js";

export class Device extends TreeNode implements BluetoothDevice {
  readonly id: string;
  name: string | undefined;
  readonly gatt: Server;
  readonly #context: Context;
  readonly #address: Address;
  readonly #grant: Grant;
  #watch: ScanWatch | "starting" | undefined;
  /** Changes with each start and stop, so that a start can tell that it was overtaken. */
  #starts = 0;

  constructor(root: EventTarget, context: Context, address: Address, grant: Grant) {
    super(root);
    this.id = String(address);
    this.gatt = new Server(this, context, address, grant);
    this.#context = context;
    this.#address = address;
    this.#grant = grant;
  }

  get watchingAdvertisements(): boolean {
    return typeof this.#watch === "object" && this.#watch.isScanning;
  }

  async watchAdvertisements({ signal }: WatchAdvertisementsOptions = {}): Promise<void> {
    if (signal?.aborted) {
      this.#unwatch();
      throw aborted();
    }
    if (!this.#grant.allowed) {
      throw new DOMException("This device was not chosen in requestDevice(), or has been forgotten.", "SecurityError");
    }
    if (this.#watch === "starting") {
      throw new DOMException("An earlier watchAdvertisements() is still starting.", "InvalidStateError");
    }
    signal?.addEventListener("abort", () => this.#unwatch(), { once: true });
    if (!this.watchingAdvertisements) await this.#startWatching();
  }

  async forget(): Promise<void> {
    this.#grant.allowed = false;
    this.#grant.services.clear();
    this.#grant.companies.clear();
    this.#unwatch();
    this.gatt.disconnect();
  }

  async #startWatching(): Promise<void> {
    const start = ++this.#starts;
    this.#watch = "starting";
    const watch = await startWatch(this.#context, (report) => lastingAddress(report).equals(this.#address)).catch(
      (error: unknown) => {
        if (start === this.#starts) this.#watch = undefined;
        throw error;
      },
    );
    if (start !== this.#starts) {
      await watch.stop();
      throw aborted();
    }
    this.#watch = watch;
    watch.onReport.register((_, report) => {
      this.name = report.deviceName ?? this.name;
      fireAdvertisement(this, report, this.#context.blocklist, this.#grant);
    });
  }

  #unwatch(): void {
    this.#starts++;
    if (typeof this.#watch === "object") void this.#watch.stop();
    this.#watch = undefined;
  }
}

function aborted(): DOMException {
  return new DOMException("Watching advertisements was aborted.", "AbortError");
}
