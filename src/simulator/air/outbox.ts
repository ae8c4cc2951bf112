import { Fifo } from "../../support/fifo.js";
import type { Pdu } from "./link-pdus.js";

const L2CAP_HEADER_OCTETS = 4;
/** Control PDUs have 2 to 23 octets; one size is close enough for pacing. */
const CONTROL_OCTETS = 12;

export interface Frame {
  readonly pdu: Pdu;
  readonly delivered: (() => void) | undefined;
  readonly queuedAt: number;
  octetsLeft: number;
}

/** What one end of a connection has yet to send. Control PDUs overtake data, except the one that starts encryption. */
export class Outbox {
  /** Holds data back while encryption starts. */
  paused = false;
  readonly #control = new Fifo<Frame>();
  readonly #data = new Fifo<Frame>();

  add(pdu: Pdu, queuedAt: number, delivered?: () => void): void {
    const octetsLeft = pdu.kind === "data" ? L2CAP_HEADER_OCTETS + pdu.payload.length : CONTROL_OCTETS;
    const queue = pdu.kind === "data" || pdu.kind === "encryptionRequest" ? this.#data : this.#control;
    queue.push({ pdu, delivered, queuedAt, octetsLeft });
  }

  /** The frame that the next packet belongs to, among those that were queued by `time`. */
  next(time: number, peerTakesData: boolean): Frame | undefined {
    const control = this.#control.peek();
    if (control && control.queuedAt <= time) return control;
    const data = peerTakesData && !this.paused && !control ? this.#data.peek() : undefined;
    return data && data.queuedAt <= time ? data : undefined;
  }

  /** Accounts for one packet of `frame`, and tells whether that was its last. */
  sent(frame: Frame, octets: number): boolean {
    frame.octetsLeft -= octets;
    if (frame.octetsLeft > 0) return false;
    (this.#control.peek() === frame ? this.#control : this.#data).shift();
    if (frame.pdu.kind === "encryptionRequest") this.paused = true;
    return true;
  }
}
