import { inspect } from "node:util";
import { Address } from "../bluetooth/address.js";
import { HciStatus } from "../bluetooth/hci-status.js";
import { PhyBit, type Phy, type Role } from "../bluetooth/terms.js";
import { toBuffer, type BytesLike } from "../support/bytes.js";
import * as check from "../support/checks.js";
import { invalidArgument } from "../support/errors.js";
import type { ConnectionEnd } from "./air/connection-end.js";
import { LinkControl } from "./air/link-control.js";
import {
  ANY_PHY,
  packetTimeUs,
  type ConnectionParameters,
  type DataLength,
  type L2capPacket,
} from "./air/link-pdus.js";
import { decodeSignalling, encodeSignalling, isValidRange } from "./air/signalling.js";
import { chooseParameters, toWireAddress, toWireParameters } from "./softdevice/gap/wire.js";
import { L2capChannel } from "./softdevice/stack.js";

/** Gets each PDU of one protocol. Bytes that it returns are sent as the reply. */
export type PduScript = (pdu: Buffer, link: ScriptedLink) => unknown;

/** How a scripted peer behaves on its connections. */
export interface LinkScripts {
  /** Without it, the peer never answers. */
  onAtt?: PduScript;
  /** Without it, the peer says that it does not support pairing. */
  onSmp?: PduScript;
  /** What it does when asked for another data length, PHY or connection parameters. By default it accepts. */
  linkRequests?: "accept" | "refuse" | "ignore";
}

/** The timing of a scripted peer's connection. */
export interface ScriptedLinkParameters {
  /** By default 30. */
  intervalMs?: number;
  /** By default 0. */
  peripheralLatency?: number;
  /** By default 4000. */
  supervisionTimeoutMs?: number;
}

/** @internal */
export const PARAMETER_CHECKS: check.Checks<ScriptedLinkParameters> = {
  intervalMs: check.between(7.5, 4000),
  peripheralLatency: check.integer(0, 499),
  supervisionTimeoutMs: check.between(100, 32_000),
};

/** Core specification, Vol 3, Part H, 3.3 and 3.5.5: the two openings, and "Pairing Failed: not supported". */
const SMP_OPENINGS = [0x01, 0x0b];
const refusePairing: PduScript = (pdu) => (SMP_OPENINGS.includes(pdu[0] ?? 0) ? [0x05, 0x05] : undefined);

/** One connection of a scripted peer. Sending on one that has ended does nothing. */
export class ScriptedLink {
  /** The scripted peer's own role. */
  readonly role: Role;
  /** The other device's address, as it was on the air. */
  readonly peerAddress: Address;
  /** Resolves with the HCI reason when the link has ended. */
  readonly closed: Promise<number>;
  readonly #end: ConnectionEnd;
  readonly #control: LinkControl;
  readonly #scripts: () => LinkScripts;
  #lastRequestId = 0;

  /** @internal */
  constructor(end: ConnectionEnd, scripts: () => LinkScripts) {
    const { addr, addrType } = toWireAddress({ address: end.peerAddress, resolved: false });
    this.role = end.role;
    this.peerAddress = Address.fromBytes(addr, addrType);
    this.closed = new Promise((resolve) => {
      end.onClosed.listen(resolve);
      end.lifetime.onEnd(() => {
        if (end.station.lifetime.hasEnded()) resolve(HciStatus.localHostTerminated);
      });
    });
    this.#end = end;
    this.#scripts = scripts;
    const { dataLength, phy, encryption } = (this.#control = new LinkControl(end));
    end.onData.listen((packet) => this.#receive(packet));
    dataLength.onRequest.listen(() =>
      this.#react({ accept: () => dataLength.answer(lengthOf(251)), refuse: () => dataLength.refuse() }),
    );
    phy.onRequest.listen(() =>
      this.#react({ accept: () => phy.answer({ txPhys: ANY_PHY, rxPhys: ANY_PHY }), refuse: () => phy.refuse() }),
    );
    encryption.onKeyRequest.listen(() => encryption.answer(undefined));
  }

  /** False once the link has ended. */
  get connected(): boolean {
    return !this.#end.lifetime.hasEnded();
  }

  /** The connection interval in force. */
  get intervalMs(): number {
    return this.#end.carrier.parameters.interval * 1.25;
  }

  /** The PHY that the scripted peer sends on. */
  get phy(): Phy {
    return this.#end.txPhy;
  }

  /** The most bytes that the scripted peer may put into one link-layer packet. */
  get dataLength(): number {
    return this.#end.dataLength.maxTxOctets;
  }

  /** Sends any bytes as one ATT PDU, or on another L2CAP channel: 5 is signalling and 6 is SMP. */
  send(pdu: BytesLike, channel: number = L2capChannel.att): void {
    const payload = toBuffer(pdu, "The PDU");
    check.integer(0, 0xffff)(payload.length, "The length of a PDU");
    check.integer(0, 0xffff)(channel, "The channel");
    this.#end.send(channel, payload);
  }

  /** Hangs up after the next connection event. The other side is given `reason`, by default 0x13. */
  disconnect(reason: number = HciStatus.remoteUserTerminated): void {
    check.integer(0, 255)(reason, "The reason");
    this.#end.terminate(reason);
  }

  /** Starts a data length update. If it goes unanswered for 40 s, the link ends with 0x22. */
  requestDataLength(octets = 251): void {
    check.integer(27, 251)(octets, "The data length");
    this.#control.dataLength.start(lengthOf(octets));
  }

  /** Starts a PHY update. If it goes unanswered for 40 s, the link ends with 0x22. */
  requestPhy(phy: Phy): void {
    check.oneOf(Object.keys(PhyBit))(phy, "The PHY");
    this.#control.phy.start({ txPhys: PhyBit[phy], rxPhys: PhyBit[phy] });
  }

  /** Changes the connection parameters as central, or asks for that as peripheral. */
  requestParameters(options: ScriptedLinkParameters): void {
    check.checkOptions("requestParameters", options, PARAMETER_CHECKS);
    const parameters = toLinkParameters(options);
    if (this.role === "central") return this.#control.updateParameters(parameters);
    const id = (this.#lastRequestId = (this.#lastRequestId % 255) + 1);
    this.send(
      encodeSignalling({ kind: "parameterRequest", id, range: toWireParameters(parameters) }),
      L2capChannel.signalling,
    );
  }

  /** @internal */
  [inspect.custom](): string {
    return `ScriptedLink <${this.role} to ${this.peerAddress.toString()}, ${this.connected ? "connected" : "ended"}>`;
  }

  #react(reactions: { accept(): void; refuse(): void }): void {
    const { linkRequests = "accept" } = this.#scripts();
    if (linkRequests !== "ignore") reactions[linkRequests]();
  }

  #receive({ channel, payload }: L2capPacket): void {
    if (channel === L2capChannel.signalling) return this.#receiveSignalling(payload);
    const { onAtt, onSmp = refusePairing } = this.#scripts();
    const script = channel === L2capChannel.att ? onAtt : channel === L2capChannel.smp ? onSmp : undefined;
    const reply = script?.(Buffer.from(payload), this);
    if (isBytes(reply)) this.send(reply, channel);
  }

  #receiveSignalling(payload: Uint8Array): void {
    const packet = decodeSignalling(payload);
    if (packet?.kind !== "parameterRequest" || this.role !== "central") return;
    const respond = (accepted: boolean): void => {
      this.send(encodeSignalling({ kind: "parameterResponse", id: packet.id, accepted }), L2capChannel.signalling);
      if (accepted) this.#control.updateParameters(chooseParameters(packet.range));
    };
    this.#react({ accept: () => respond(isValidRange(packet.range)), refuse: () => respond(false) });
  }
}

/** @internal */
export function toLinkParameters(options: ScriptedLinkParameters): ConnectionParameters {
  const { intervalMs = 30, peripheralLatency: latency = 0, supervisionTimeoutMs = 4000 } = options;
  const parameters = {
    interval: Math.round(intervalMs / 1.25),
    latency,
    timeout: Math.round(supervisionTimeoutMs / 10),
  };
  if (isValidRange(toWireParameters(parameters))) return parameters;
  throw invalidArgument(
    `A supervision timeout of ${supervisionTimeoutMs} ms is too short for this interval and latency.`,
    `Make supervisionTimeoutMs more than ${2 * (1 + latency) * intervalMs}.`,
  );
}

function lengthOf(octets: number): DataLength {
  const time = packetTimeUs(octets);
  return { maxTxOctets: octets, maxRxOctets: octets, maxTxTimeUs: time, maxRxTimeUs: time };
}

/** Anything else is no reply, so that a script may be as short as `(pdu) => seen.push(pdu)`. */
function isBytes(reply: unknown): reply is BytesLike {
  return ArrayBuffer.isView(reply) || reply instanceof ArrayBuffer || Array.isArray(reply) || typeof reply === "string";
}
