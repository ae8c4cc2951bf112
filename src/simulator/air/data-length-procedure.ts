import { HciStatus } from "../../bluetooth/hci-status.js";
import { Signal } from "../../support/signal.js";
import type { ConnectionEnd } from "./connection-end.js";
import { DEFAULT_DATA_LENGTH, type ControlPdu, type DataLength } from "./link-pdus.js";
import type { ProcedureQueue } from "./procedure-queue.js";

/** Core specification, Vol 6, Part B, 5.1.9. */
export class DataLengthProcedure {
  /** The peer's limits. It waits for `answer` or `refuse`. */
  readonly onRequest = new Signal<DataLength>();
  /** The values in force, whether or not they have changed. */
  readonly onComplete = new Signal<DataLength>();
  readonly #end: ConnectionEnd;
  readonly #queue: ProcedureQueue;
  #own = DEFAULT_DATA_LENGTH;
  #unanswered: DataLength | undefined;

  constructor(end: ConnectionEnd, queue: ProcedureQueue) {
    this.#end = end;
    this.#queue = queue;
    end.onControl.listen((pdu) => this.#receive(pdu));
  }

  get awaitsAnswer(): boolean {
    return this.#unanswered !== undefined;
  }

  start(own: DataLength): void {
    this.#own = own;
    this.#queue.run("dataLength", () => this.#end.sendPdu({ kind: "lengthRequest", length: own }));
  }

  answer(own: DataLength): void {
    const peer = this.#unanswered;
    if (!peer) return;
    this.#unanswered = undefined;
    this.#own = own;
    this.#end.sendPdu({ kind: "lengthResponse", length: own }, () => this.#apply(peer));
    this.#queue.finishServing("dataLength");
  }

  /** Answers as a device from before Bluetooth 4.2 does. */
  refuse(): void {
    this.#unanswered = undefined;
    this.#end.sendPdu({ kind: "reject", procedure: "dataLength", status: HciStatus.unsupportedRemoteFeature });
    this.#queue.finishServing("dataLength");
  }

  #receive(pdu: ControlPdu): void {
    if (pdu.kind === "lengthRequest") {
      // When both ask at once, each already knows its host's wishes.
      if (this.#queue.isPending("dataLength")) return this.#end.sendPdu({ kind: "lengthResponse", length: this.#own });
      this.#unanswered = pdu.length;
      this.#queue.beginServing("dataLength");
      this.onRequest.emit(pdu.length);
    } else if (pdu.kind === "lengthResponse" || (pdu.kind === "reject" && pdu.procedure === "dataLength")) {
      this.#queue.finish("dataLength");
      this.#apply(pdu.kind === "reject" ? DEFAULT_DATA_LENGTH : pdu.length);
    }
  }

  #apply(peer: DataLength): void {
    const own = this.#own;
    this.#end.dataLength = {
      maxTxOctets: Math.min(own.maxTxOctets, peer.maxRxOctets),
      maxRxOctets: Math.min(own.maxRxOctets, peer.maxTxOctets),
      maxTxTimeUs: Math.min(own.maxTxTimeUs, peer.maxRxTimeUs),
      maxRxTimeUs: Math.min(own.maxRxTimeUs, peer.maxTxTimeUs),
    };
    this.onComplete.emit(this.#end.dataLength);
  }
}
