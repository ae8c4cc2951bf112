import type { HciPacket } from "../pcapng.js";
import { HciWriter } from "./hci-writer.js";
import type { Traffic, Translator } from "./traffic.js";

const HCI_RESET = 0x0c03;

type Handlers = Partial<Record<string, (fields: never, outputs: never) => void>>;

/** Turns one opening's traffic into the HCI packets that a host with an ordinary controller would have seen. */
export class Rebuilder {
  readonly #translators: Translator[];

  constructor(keys: boolean, emit: (packet: HciPacket) => void) {
    const hci = new HciWriter(emit);
    this.#translators = [];
    hci.command(HCI_RESET, [], keys ? "This capture holds keys." : undefined);
  }

  take(traffic: Traffic): void {
    // A command that the SoftDevice refused put nothing on the air.
    if ("command" in traffic && traffic.response.fields.result !== 0) return;
    const [{ name, fields }, outputs] =
      "event" in traffic ? [traffic.event] : [traffic.command, traffic.response.fields];
    for (const { commands, events } of this.#translators) {
      const handlers: Handlers = "event" in traffic ? events : commands;
      // `Translator` ties each name to its fields, which the compiler cannot follow through a lookup.
      handlers[name]?.(fields as never, outputs as never);
    }
  }
}
