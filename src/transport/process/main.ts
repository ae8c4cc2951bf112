// The link process. It acknowledges the dongle's packets while the script is stalled, and resets the dongle when the
// script is gone.
import { Socket } from "node:net";
import { systemClock } from "../../support/clock.js";
import { BleError, toError } from "../../support/errors.js";
import { InlineLink } from "../inline-link.js";
import type { LinkListener } from "../link.js";
import { openerAt } from "../ports/opener-for.js";
import { Forwarder } from "./forwarder.js";
import { closeInheritedTerminals } from "./inherited.js";
import { Outbox } from "./outbox.js";
import {
  decodeMessage,
  PIPE_FD,
  RecordKind,
  RecordReader,
  type ChildMessage,
  type ChildSettings,
  type ParentMessage,
} from "./records.js";

closeInheritedTerminals();

const pipe = new Socket({ fd: PIPE_FD });
const outbox = new Outbox(pipe);
let running: { link: InlineLink; forwarder: Forwarder } | undefined;

function configure(settings: ChildSettings): void {
  const { address, serialNumber, stats, baudRate, timeouts, wantsFrames, wantsLog } = settings;
  const clock = systemClock;
  const listener: LinkListener = {
    packet: (payload) => forwarder.packet(payload),
    lost: (cause, detail) => forwarder.lost(cause, detail),
    frame: wantsFrames ? (from, packet) => forwarder.frame(from, packet) : undefined,
  };
  const log = (text: () => string): void => (wantsLog ? forwarder.log(text()) : undefined);
  const opener = openerAt(address, { baudRate, clock, serialNumber });
  const link = new InlineLink(opener, { baudRate, timeouts, clock, log, mode: "inline" }, listener);
  const forwarder: Forwarder = new Forwarder(outbox, clock, Object.assign(link.stats, stats));
  running = { link, forwarder };
}

async function reset(link: InlineLink): Promise<ChildMessage> {
  try {
    await link.reset();
    return { type: "up", name: link.name, serialNumber: link.serialNumber };
  } catch (error) {
    const { code, message, remedy } =
      error instanceof BleError ? error : new BleError("PORT_FAILED", toError(error).message);
    return { type: "failed", code, message: remedy ? message.slice(0, -remedy.length - 1) : message, remedy };
  }
}

async function obey(message: ParentMessage): Promise<void> {
  if (message.type === "configure") configure(message.settings);
  else if (message.type === "close") await quit({ scriptIsReading: true });
  else if (running) {
    running.forwarder.resume();
    running.forwarder.tell(await reset(running.link));
  }
}

async function quit({ scriptIsReading } = { scriptIsReading: false }): Promise<void> {
  await running?.link.close();
  if (scriptIsReading) await outbox.drain();
  process.exit(0);
}

const reader = new RecordReader((kind, body) => {
  if (kind === RecordKind.packet) running?.link.send(body);
  // The other end is this package's own ProcessLink.
  else void obey(decodeMessage(body) as ParentMessage);
});
pipe.on("data", (chunk: Buffer) => reader.push(chunk));
// However the script ends, kill -9 included, the system closes its end of the pipe.
for (const event of ["end", "error"]) pipe.on(event, () => void quit());
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => void quit());
