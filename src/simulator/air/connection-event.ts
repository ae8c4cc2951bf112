import type { ConnectionEnd } from "./connection-end.js";
import type { Frame } from "./outbox.js";
import { airTimeMs, INTER_FRAME_SPACE_MS } from "./physics.js";

interface Arrival {
  from: ConnectionEnd;
  to: ConnectionEnd;
  frame: Frame;
}

/**
 * Exchanges packets for as long as the event may last, and only then hands them over, so that an answer always waits
 * for a later event. Tells whether anything was sent.
 */
export function exchangePackets(central: ConnectionEnd, peripheral: ConnectionEnd, anchor: number): boolean {
  const intervalMs = central.carrier.parameters.interval * 1.25;
  const budgetMs = Math.min(intervalMs, central.eventLengthMs(), peripheral.eventLengthMs());
  const directions = [
    { from: central, to: peripheral },
    { from: peripheral, to: central },
  ];
  const arrivals: Arrival[] = [];
  let spentMs = 0;
  for (;;) {
    const pair = directions.map(({ from, to }) => {
      const frame = from.outbox.next(anchor, to.takesData());
      const octets = Math.min(frame?.octetsLeft ?? 0, from.packetOctets);
      return { from, to, frame, octets, ms: airTimeMs(octets, from.txPhy, from.encrypted) + INTER_FRAME_SPACE_MS };
    });
    const pairMs = pair.reduce((sum, { ms }) => sum + ms, 0);
    if (pair.every(({ frame }) => !frame) || (spentMs > 0 && spentMs + pairMs > budgetMs)) break;
    spentMs += pairMs;
    for (const { from, to, frame, octets } of pair) {
      if (frame && from.outbox.sent(frame, octets)) arrivals.push({ from, to, frame });
    }
  }
  for (const { from, to, frame } of arrivals) {
    // The acknowledgement is known to the sender before anything that the receiver does about the packet.
    if (!from.lifetime.hasEnded()) frame.delivered?.();
    to.receive(frame.pdu);
  }
  return spentMs > 0;
}
