import { HciStatus } from "../../bluetooth/hci-status.js";
import { sameBytes } from "../../support/bytes.js";
import { Signal } from "../../support/signal.js";
import type { ConnectionEnd } from "./connection-end.js";
import type { ControlPdu, KeyRequest } from "./link-pdus.js";
import type { ProcedureQueue } from "./procedure-queue.js";

/** Core specification, Vol 6, Part B, 5.1.3. No data flows in either direction while it runs. */
export class EncryptionProcedure {
  /** On the peripheral. The central waits for `answer`. */
  readonly onKeyRequest = new Signal<KeyRequest>();
  /** The HCI status. */
  readonly onComplete = new Signal<number>();
  readonly #end: ConnectionEnd;
  readonly #queue: ProcedureQueue;
  #ltk: Uint8Array = new Uint8Array();
  #awaitsAnswer = false;

  constructor(end: ConnectionEnd, queue: ProcedureQueue) {
    this.#end = end;
    this.#queue = queue;
    end.onControl.listen((pdu) => this.#receive(pdu));
  }

  get awaitsAnswer(): boolean {
    return this.#awaitsAnswer;
  }

  start(ltk: Uint8Array, request: KeyRequest): void {
    const key = Buffer.from(ltk);
    this.#queue.run("encryption", () => {
      this.#ltk = key;
      this.#end.sendPdu({ kind: "encryptionRequest", request });
    });
  }

  answer(ltk: Uint8Array | undefined): void {
    if (!this.#awaitsAnswer) return;
    this.#awaitsAnswer = false;
    const status = HciStatus.keyMissing;
    if (ltk) {
      this.#ltk = Buffer.from(ltk);
      this.#end.sendPdu({ kind: "startEncryptionRequest" });
    } else if (this.#end.encrypted) {
      // A link that was encrypted may not go on in the clear.
      this.#end.terminate(status);
    } else this.#end.sendPdu({ kind: "reject", procedure: "encryption", status }, () => this.#complete(status));
  }

  #receive(pdu: ControlPdu): void {
    const end = this.#end;
    if (pdu.kind === "encryptionRequest") {
      end.outbox.paused = this.#awaitsAnswer = true;
      this.#queue.beginServing("encryption");
      this.onKeyRequest.emit(pdu.request);
    } else if (pdu.kind === "startEncryptionRequest") {
      end.sendPdu({ kind: "startEncryptionResponse", ltk: this.#ltk });
    } else if (pdu.kind === "startEncryptionResponse") {
      if (!sameBytes(pdu.ltk, this.#ltk)) end.carrier.fail(HciStatus.micFailure);
      else if (end.role === "central") this.#complete(HciStatus.success);
      else end.sendPdu(pdu, () => this.#complete(HciStatus.success));
    } else if (pdu.kind === "reject" && pdu.procedure === "encryption") this.#complete(pdu.status);
  }

  #complete(status: number): void {
    this.#end.outbox.paused = false;
    if (status === HciStatus.success) this.#end.encrypted = true;
    if (this.#end.role === "central") this.#queue.finish("encryption");
    else this.#queue.finishServing("encryption");
    this.onComplete.emit(status);
  }
}
