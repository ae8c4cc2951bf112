import { Address, type ConnectionParameters, type Peer } from "../../index.js";
import { later } from "../shared/later.js";
import { warn, type Host, type Remote } from "./host.js";
import { Link } from "./link.js";
import { request } from "./requests.js";
import { discovery } from "./spellings.js";

/** noble's options of `connect`. Intervals count 1.25 ms and the timeout 10 ms, as in HCI. */
export interface NobleConnectOptions {
  addressType?: "public" | "random";
  minInterval?: number;
  maxInterval?: number;
  latency?: number;
  timeout?: number;
  mtu?: number;
}

const LOCAL_HOST_TERMINATED = 0x16;
const HARDWARE_FAILURE = 0x03;
// noble's DevicePairingKinds and DevicePairingProtectionLevel.
const CONFIRM_ONLY = 0x08;
const ENCRYPTION_AND_AUTHENTICATION = 3;

/** The binding's calls that make, secure and end links. */
export class Connections {
  readonly #host: Host;
  readonly #attempts = new Map<string, AbortController>();

  constructor(host: Host) {
    this.#host = host;
  }

  connect(id: string, options?: NobleConnectOptions | null): void {
    if (this.#attempts.has(id)) return;
    const attempt = new AbortController();
    this.#attempts.set(id, attempt);
    const settle = (report: () => void): void => {
      if (attempt.signal.aborted) return;
      this.#attempts.delete(id);
      report();
    };
    void this.#establish(id, options ?? {}, attempt.signal).then(
      (peer) => (attempt.signal.aborted ? peer.disconnect() : settle(() => this.#adopt(id, peer, options?.mtu))),
      (error: unknown) => settle(() => this.#fail(id, error)),
    );
  }

  cancelConnect(id: string): void {
    this.#attempts.get(id)?.abort();
    this.#attempts.delete(id);
  }

  disconnect(id: string): void {
    const link = this.#host.remotes.get(id)?.link;
    if (link) return void link.end().catch((error: unknown) => warn(this.#host, error));
    this.#giveUp(id);
    // noble has set the state to "disconnecting", and waits for this.
    later(() => this.#host.emit("disconnect", id, LOCAL_HOST_TERMINATED));
  }

  updateRssi(id: string): void {
    request(this.#host, { event: "rssiUpdate", id, otherwise: [undefined] }, async (peer) => [await peer.getRssi()]);
  }

  pair(id: string, kinds: number, protectionLevel: number): void {
    const pairing = async (): Promise<void> => {
      const security = this.#host.remotes.get(id)?.link?.peer.security;
      if (!security) throw new Error(`Cannot pair with peripheral ${id}: it is not connected.`);
      security.setSecurityParams({
        bond: true,
        ...(kinds === CONFIRM_ONLY && { ioCapabilities: "none" }),
        ...(protectionLevel === ENCRYPTION_AND_AUTHENTICATION && { minimumLevel: "authenticated" }),
      });
      await security.pair();
    };
    void pairing().then(
      () => this.#host.emit("pair", id, true),
      (error: unknown) => this.#host.emit("pair", id, false, error),
    );
  }

  /** Ends every attempt and link of ours. */
  async end(): Promise<void> {
    const links = [...this.#host.remotes.values()].flatMap(({ link }) => link ?? []);
    for (const id of this.#attempts.keys()) this.#giveUp(id);
    await Promise.allSettled(links.map((link) => link.end()));
  }

  #giveUp(id: string): void {
    if (!this.#attempts.has(id)) return;
    this.cancelConnect(id);
    this.#fail(id, new Error("connection canceled!"));
  }

  async #establish(id: string, options: NobleConnectOptions, signal: AbortSignal): Promise<Peer> {
    const { device, remotes } = this.#host;
    await this.#host.ready();
    // "random" does not say which kind, and without a type the driver finds it out by scanning.
    const address =
      remotes.get(id)?.address ?? Address.from(id, options.addressType === "public" ? "public" : undefined);
    return device.connect(address, { connectionParams: timing(options) }).wait({ signal });
  }

  #fail(id: string, error: unknown): void {
    // noble passes on no outcome for a device that it has never seen, so its own listener has to be told.
    if (this.#host.remotes.has(id)) this.#host.emit("connect", id, error);
    else this.#host.tell(`connect:${id}`, error);
  }

  #adopt(id: string, peer: Peer, mtu: number | undefined): void {
    const host = this.#host;
    if (!peer.connected) return this.#fail(id, new Error(`Peripheral ${id} disconnected as soon as it had connected.`));
    const remote = host.remotes.get(id) ?? this.#introduce(id, peer.peerAddress ?? Address.from(id));
    peer.security.setSecurityParams({ autoPair: true });
    const link = new Link(peer, Math.min(mtu ?? Infinity, peer.preferredMtuSize));
    remote.link = link;
    const isCurrent = (): boolean => host.remotes.get(id)?.link === link;
    peer.database.onNotificationReceived.register((_, { handle, value }) => {
      later(() => {
        if (!isCurrent()) return;
        host.emit("handleNotify", id, handle, value);
        const path = remote.table?.pathOf(handle, peer);
        if (path && isCurrent()) host.emit("read", id, ...path, value, true);
      });
    });
    peer.onDisconnect.register((_, { reasonCode }) => {
      later(() => {
        if (!isCurrent()) return;
        remote.link = undefined;
        host.emit("disconnect", id, reasonCode ?? HARDWARE_FAILURE);
      });
    });
    void link.ready.then(() => host.emit("onMtu", id, peer.mtuSize));
    host.emit("connect", id, null);
  }

  #introduce(id: string, address: Address): Remote {
    const remote = { address };
    this.#host.remotes.set(id, remote);
    this.#host.emit("discover", id, ...discovery(address));
    return remote;
  }
}

function timing({ minInterval, maxInterval, latency, timeout }: NobleConnectOptions): Partial<ConnectionParameters> {
  return {
    ...(minInterval !== undefined && { minIntervalMs: minInterval * 1.25 }),
    ...(maxInterval !== undefined && { maxIntervalMs: maxInterval * 1.25 }),
    ...(latency !== undefined && { peripheralLatency: latency }),
    ...(timeout !== undefined && { supervisionTimeoutMs: timeout * 10 }),
  };
}
