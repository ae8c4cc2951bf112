import type { Host } from "../../connection/host.js";
import type { SoftDevice } from "../../softdevice/softdevice.js";

type Apply = (softDevice: SoftDevice) => Promise<unknown>;

/** Settings that the dongle forgets when it reboots, kept so that a reopen can put them back. */
export class KeptSettings {
  readonly #host: Host;
  readonly #settings = new Map<string, Apply>();

  constructor(host: Host) {
    this.#host = host;
    host.onOpen(async (softDevice) => {
      for (const apply of this.#settings.values()) await apply(softDevice);
    });
    host.onClose.listen(() => this.#settings.clear());
  }

  /** Applies a setting, and keeps it if the dongle took it. */
  async set(name: string, apply: Apply): Promise<void> {
    const { softDevice, runtime } = this.#host;
    await runtime.session.race(apply(softDevice));
    this.#settings.set(name, apply);
  }
}
