import { HciStatus } from "../../bluetooth/hci-status.js";
import type { Timer } from "../../support/clock.js";
import type { ConnectionEnd } from "./connection-end.js";

/** Core specification, Vol 6, Part B, 5.2. */
const RESPONSE_TIMEOUT_MS = 40_000;

export type Procedure = "parameters" | "dataLength" | "phy" | "encryption";

/** Runs one end's link-layer procedures one at a time, and none while it is serving one of the peer's. */
export class ProcedureQueue {
  readonly #end: ConnectionEnd;
  readonly #waiting: { procedure: Procedure; start: () => void }[] = [];
  readonly #serving = new Set<Procedure>();
  #active: { procedure: Procedure; timer: Timer } | undefined;

  constructor(end: ConnectionEnd) {
    this.#end = end;
    end.lifetime.onEnd(() => this.#active?.timer.cancel());
  }

  /** The procedure that this end has started and that has not finished. */
  get active(): Procedure | undefined {
    return this.#active?.procedure;
  }

  /** Whether this end's own procedure is running or waiting for its turn. */
  isPending(procedure: Procedure): boolean {
    return this.active === procedure || this.#waiting.some((entry) => entry.procedure === procedure);
  }

  isServing(procedure: Procedure): boolean {
    return this.#serving.has(procedure);
  }

  run(procedure: Procedure, start: () => void): void {
    this.#waiting.push({ procedure, start });
    this.#startNext();
  }

  finish(procedure: Procedure): void {
    if (this.#active?.procedure !== procedure) return;
    this.#active.timer.cancel();
    this.#active = undefined;
    this.#startNext();
  }

  beginServing(procedure: Procedure): void {
    this.#serving.add(procedure);
  }

  finishServing(procedure: Procedure): void {
    this.#serving.delete(procedure);
    this.#startNext();
  }

  #startNext(): void {
    if (this.#active || this.#serving.size > 0 || this.#end.lifetime.hasEnded()) return;
    const next = this.#waiting.shift();
    if (!next) return;
    const { clock, carrier } = this.#end;
    const timer = clock.after(RESPONSE_TIMEOUT_MS, () => carrier.fail(HciStatus.linkLayerResponseTimeout));
    this.#active = { procedure: next.procedure, timer };
    next.start();
  }
}
