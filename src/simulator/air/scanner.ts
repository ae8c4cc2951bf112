import type { Phy } from "../../bluetooth/terms.js";
import type { Lifetime } from "../../support/lifetime.js";
import { AdvertisingChannels, type Listener, type Reception } from "./advertising-channels.js";
import type { Station } from "./physics.js";

/** When and where a scanner or an initiator listens. */
export interface ScanTiming {
  intervalMs: number;
  windowMs: number;
  /** 0 for no limit. */
  timeoutMs: number;
  channels: readonly number[];
  /** With two, each interval holds a window for the first and then one for the second. */
  primaryPhys: readonly Phy[];
  extended: boolean;
}

export interface ScannerSettings extends ScanTiming {
  heard(reception: Reception): void;
  /** The scanner has stopped by then. */
  expired?(): void;
}

/** Listens from construction until it is stopped, moving to the next channel at each interval. */
export class Scanner implements Listener {
  readonly station: Station;
  readonly #settings: ScannerSettings;
  readonly #channels: AdvertisingChannels;
  readonly #lifetime: Lifetime;
  readonly #startedAt: number;

  constructor(station: Station, settings: ScannerSettings) {
    const { air } = station.antenna;
    this.station = station;
    this.#settings = settings;
    this.#channels = AdvertisingChannels.of(air);
    this.#startedAt = air.clock.now();
    this.#lifetime = station.lifetime.child();
    const limit = settings.timeoutMs > 0 ? air.clock.after(settings.timeoutMs, () => this.#expire()) : undefined;
    this.#lifetime.onEnd(() => {
      limit?.cancel();
      this.pause();
    });
    this.resume();
  }

  get running(): boolean {
    return !this.#lifetime.hasEnded();
  }

  /** Hears nothing until `resume`. The timeout keeps running. */
  pause(): void {
    this.#channels.remove(this);
  }

  resume(): void {
    if (this.running) this.#channels.add(this);
  }

  stop(): void {
    if (this.running) this.#lifetime.end(new Error("Scanning has stopped."));
  }

  channelAt(time: number, phy: Phy): number | undefined {
    const { intervalMs, windowMs, channels, primaryPhys } = this.#settings;
    const elapsedMs = time - this.#startedAt;
    if (primaryPhys[Math.floor((elapsedMs % intervalMs) / windowMs)] !== phy) return undefined;
    return channels[Math.floor(elapsedMs / intervalMs) % channels.length];
  }

  hear(reception: Reception): void {
    if (this.#settings.extended || !reception.advertisement.extended) this.#settings.heard(reception);
  }

  #expire(): void {
    this.stop();
    this.#settings.expired?.();
  }
}
