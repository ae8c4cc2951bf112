import type { Host } from "../connection/host.js";
import type { LinkSlot } from "../connection/link-slot.js";
import type { SoftDevice } from "../softdevice/softdevice.js";
import { addressFromWire } from "../softdevice/wire.js";
import { BleError } from "../support/errors.js";
import type { EventHub } from "../support/event-hub.js";
import type { Waitable } from "../support/waitable.js";
import { BondShelf } from "./bonds/bond-shelf.js";
import { Bonds } from "./bonds/bonds.js";
import { createBackend, type BondsOption } from "./bonds/store.js";
import { PeerContext, type DeviceContext } from "./context.js";
import type { SecurityPromptEvents } from "./events.js";
import { PairingGate } from "./pairing-gate.js";
import { DEFAULT_PARAMS, mergeParams, type SecurityParams } from "./params.js";
import { Privacy, type PrivacySettings } from "./privacy.js";
import { SecurityManager } from "./security-manager.js";

export type { BondsOption, PrivacySettings, SecurityParams, SecurityPromptEvents };

/** The security of one device: its bonds, its privacy, and what its peers' managers share. */
export class Security {
  readonly bonds: Bonds;
  readonly #host: Host;
  readonly #context: DeviceContext;
  #defaults = DEFAULT_PARAMS;
  #gate: PairingGate | undefined;

  constructor(
    host: Host,
    options: { bonds: BondsOption | undefined; virtual: boolean },
    deviceEvents: EventHub<SecurityPromptEvents>,
  ) {
    const shelf = new BondShelf(createBackend(options.bonds, options.virtual), host.runtime.clock);
    const privacy = new Privacy(host, shelf);
    this.#host = host;
    this.#context = {
      shelf,
      privacy,
      events: deviceEvents,
      defaults: () => this.#defaults,
      gate: () => this.#openGate(),
    };
    this.bonds = new Bonds(host.runtime, shelf);
    host.identities = shelf;
    host.onOpen((softDevice) => {
      this.#gate = new PairingGate(host.runtime, softDevice);
      privacy.forgetDongle();
      return this.#adoptIdentity(softDevice);
    });
    host.onAddressChange.listen((work) => work.push(this.#adoptIdentity(host.softDevice)));
  }

  createManager(slot: LinkSlot): SecurityManager {
    return new SecurityManager(new PeerContext(this.#context, slot));
  }

  setDefaultParams(params: Partial<SecurityParams>): void {
    this.#defaults = mergeParams(this.#defaults, params);
  }

  setPrivacy(settings: PrivacySettings): Waitable<void> {
    return this.#host.runtime.run("set privacy", { timeoutMs: 60_000 }, () => this.#context.privacy.set(settings));
  }

  /** Resolves once everything that is on its way to the store has got there, or has failed. */
  flush(): Promise<void> {
    return this.#context.shelf.flush();
  }

  async #adoptIdentity(softDevice: SoftDevice): Promise<void> {
    const { addr } = await softDevice.call("gapAddrGet", { addr: true });
    await this.#context.shelf.select(String(addressFromWire(addr)));
    await this.#context.privacy.restore();
  }

  #openGate(): PairingGate {
    if (!this.#gate) throw new BleError("NOT_OPEN", "The device is still opening.");
    return this.#gate;
  }
}
