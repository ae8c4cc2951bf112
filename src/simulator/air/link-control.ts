import { HciStatus } from "../../bluetooth/hci-status.js";
import { Signal } from "../../support/signal.js";
import type { ConnectionEnd } from "./connection-end.js";
import { DataLengthProcedure } from "./data-length-procedure.js";
import { EncryptionProcedure } from "./encryption-procedure.js";
import { Feature, type ConnectionParameters } from "./link-pdus.js";
import { PhyProcedure } from "./phy-procedure.js";
import { ProcedureQueue } from "./procedure-queue.js";

/** The link-layer procedures of one end of a connection. Whoever owns an end makes exactly one of these for it. */
export class LinkControl {
  readonly queue: ProcedureQueue;
  readonly dataLength: DataLengthProcedure;
  readonly phy: PhyProcedure;
  readonly encryption: EncryptionProcedure;
  /** In both roles, when new parameters take effect. */
  readonly onParameters = new Signal<ConnectionParameters>();
  readonly #end: ConnectionEnd;

  constructor(end: ConnectionEnd) {
    this.#end = end;
    this.queue = new ProcedureQueue(end);
    this.dataLength = new DataLengthProcedure(end, this.queue);
    this.phy = new PhyProcedure(end, this.queue);
    this.encryption = new EncryptionProcedure(end, this.queue);
    end.onControl.listen((pdu) => {
      const { identity } = end.station.antenna;
      if (pdu.kind === "connectionUpdate") this.#switchTo(pdu.parameters);
      else if (pdu.kind === "identityRequest") end.sendPdu({ kind: "identityResponse", identity });
      else if (pdu.kind === "parameterRequest" && !(identity.features & Feature.parameterRequest)) {
        end.sendPdu({ kind: "reject", procedure: "parameters", status: HciStatus.unsupportedRemoteFeature });
      }
    });
  }

  /** As central: Core specification, Vol 6, Part B, 5.1.1. */
  updateParameters(parameters: ConnectionParameters): void {
    this.queue.run("parameters", () =>
      this.#end.sendPdu({ kind: "connectionUpdate", parameters }, () => this.#switchTo(parameters)),
    );
  }

  #switchTo(parameters: ConnectionParameters): void {
    this.#end.carrier.atInstant(() => {
      this.#end.carrier.parameters = parameters;
      this.queue.finish("parameters");
      this.onParameters.emit(parameters);
    });
  }
}
