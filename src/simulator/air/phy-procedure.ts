import { HciStatus } from "../../bluetooth/hci-status.js";
import { PhyBit, type Phy } from "../../bluetooth/terms.js";
import { Signal } from "../../support/signal.js";
import type { ConnectionEnd } from "./connection-end.js";
import type { ControlPdu, PhyPreference } from "./link-pdus.js";
import type { ProcedureQueue } from "./procedure-queue.js";

const FASTEST_FIRST: readonly Phy[] = ["2M", "1M", "coded"];

/** Core specification, Vol 6, Part B, 5.1.10, with the collision rules of 5.3. */
export class PhyProcedure {
  /** The peer's preference. It waits for `answer` or `refuse`. */
  readonly onRequest = new Signal<PhyPreference>();
  /** The HCI status. The PHYs in force are the connection end's. */
  readonly onComplete = new Signal<number>();
  readonly #end: ConnectionEnd;
  readonly #queue: ProcedureQueue;
  #own: PhyPreference = { txPhys: 0, rxPhys: 0 };
  #unanswered: PhyPreference | undefined;

  constructor(end: ConnectionEnd, queue: ProcedureQueue) {
    this.#end = end;
    this.#queue = queue;
    end.onControl.listen((pdu) => this.#receive(pdu));
  }

  get awaitsAnswer(): boolean {
    return this.#unanswered !== undefined;
  }

  start(own: PhyPreference): void {
    this.#queue.run("phy", () => {
      this.#own = own;
      this.#end.sendPdu({ kind: "phyRequest", preference: own });
    });
  }

  answer(own: PhyPreference): void {
    const peer = this.#unanswered;
    if (!peer) return;
    this.#unanswered = undefined;
    if (this.#end.role === "central") this.#decide(own, peer);
    else this.#end.sendPdu({ kind: "phyResponse", preference: own });
  }

  /** Answers as a device from before Bluetooth 5 does. */
  refuse(): void {
    this.#unanswered = undefined;
    this.#reject(HciStatus.unsupportedRemoteFeature);
    this.#queue.finishServing("phy");
  }

  #receive(pdu: ControlPdu): void {
    if (pdu.kind === "phyRequest") this.#serve(pdu.preference);
    else if (pdu.kind === "phyResponse") this.#decide(this.#own, pdu.preference);
    else if (pdu.kind === "phyUpdate") this.#switchTo(pdu.fromPeripheral, pdu.fromCentral);
    else if (pdu.kind === "reject" && pdu.procedure === "phy") {
      this.#queue.finish("phy");
      this.onComplete.emit(pdu.status);
    }
  }

  #serve(peer: PhyPreference): void {
    // In a collision the central's procedure wins.
    const rival = this.#end.role === "central" ? this.#queue.active : undefined;
    if (rival === "phy") return this.#reject(HciStatus.procedureCollision);
    if (rival === "parameters") return this.#reject(HciStatus.differentTransactionCollision);
    this.#unanswered = peer;
    this.#queue.beginServing("phy");
    this.onRequest.emit(peer);
  }

  #reject(status: number): void {
    this.#end.sendPdu({ kind: "reject", procedure: "phy", status });
  }

  #decide(own: PhyPreference, peer: PhyPreference): void {
    const fastest = (mask: number): Phy | undefined => FASTEST_FIRST.find((phy) => mask & PhyBit[phy]);
    const fromCentral = fastest(own.txPhys & peer.rxPhys) ?? this.#end.txPhy;
    const fromPeripheral = fastest(own.rxPhys & peer.txPhys) ?? this.#end.rxPhy;
    this.#end.sendPdu({ kind: "phyUpdate", fromCentral, fromPeripheral }, () =>
      this.#switchTo(fromCentral, fromPeripheral),
    );
  }

  #switchTo(txPhy: Phy, rxPhy: Phy): void {
    const end = this.#end;
    const complete = (): void => {
      end.txPhy = txPhy;
      end.rxPhy = rxPhy;
      if (this.#queue.isServing("phy")) this.#queue.finishServing("phy");
      else this.#queue.finish("phy");
      this.onComplete.emit(HciStatus.success);
    };
    if (txPhy === end.txPhy && rxPhy === end.rxPhy) complete();
    else end.carrier.atInstant(complete);
  }
}
