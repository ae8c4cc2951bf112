import { HciStatus } from "../../bluetooth/hci-status.js";
import { sameAddress } from "../air/addresses.js";
import { initiate } from "../air/initiator.js";
import type { Scanner } from "../air/scanner.js";
import type { Handlers, ParametersOf } from "./commands.js";
import { toAirAddress, TX_POWER, type Activity, type Core } from "./core.js";
import { chooseParameters } from "./link-timing.js";
import type { Links } from "./links.js";
import { refuseUnless, requireState, requireValid } from "./refusal.js";
import { toScanTiming } from "./scanning.js";

const CONNECTION_ALREADY_EXISTS = 0x0b;

/** Connecting as central: Core specification, Vol 4, Part E, 7.8.12 and 7.8.13. */
export class Initiating implements Activity {
  usesAcceptList = false;
  readonly #core: Core;
  readonly #links: Links;
  #scanner: Scanner | undefined;

  readonly handlers = {
    createConnection: (request) => this.#start(request),
    cancelConnection: () => {
      requireState(this.running);
      this.#scanner?.stop();
      this.#links.reportFailure("central", HciStatus.unknownConnection);
    },
  } satisfies Partial<Handlers>;

  constructor(core: Core, links: Links) {
    this.#core = core;
    this.#links = links;
  }

  get running(): boolean {
    return this.#scanner?.running === true;
  }

  #start(request: ParametersOf<"createConnection">): void {
    const [core, links, listed] = [this.#core, this.#links, request.policy === 1];
    requireState(!this.running);
    requireValid(request.policy <= 1 && request.ownAddressType <= 3 && (listed || request.addressType <= 3));
    const [timing, parameters] = [toScanTiming(request), chooseParameters(request)];
    const [own, wanted] = [core.ownAddress(request.ownAddressType), toAirAddress(request)];
    refuseUnless(listed || !links.reaches(wanted), CONNECTION_ALREADY_EXISTS);
    refuseUnless(links.hasRoom, HciStatus.connectionLimitExceeded);
    this.usesAcceptList = listed;
    this.#scanner = initiate(core, {
      ...timing,
      parameters,
      wants: ({ address, target }) => {
        if (!links.hasRoom || links.reaches(address) || !sameAddress(target ?? own, own)) return false;
        return listed ? core.lists.admits(address, true) : sameAddress(address, wanted);
      },
      ownAddress: () => own,
      txPower: () => TX_POWER,
      connected: (end) => links.adopt(end),
    });
  }
}
