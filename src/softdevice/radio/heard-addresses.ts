import type { Address } from "../../bluetooth/address.js";
import type { WireAddress } from "../../protocol/messages/gap-structs.js";
import { addressFromWire } from "../wire.js";

const REMEMBERED = 2048;

/** Gives an advertiser's reports one `Address` between them, so that it is spelled and hashed once. */
export class HeardAddresses {
  /** By an address's three low bytes. `rest` holds the other three and the type. */
  readonly #known = new Map<number, { rest: number; address: Address }>();

  from(wire: WireAddress): Address {
    const low = threeBytes(wire.addr, 0);
    const rest = threeBytes(wire.addr, 3) | (wire.addrType << 24);
    const known = this.#known.get(low);
    if (known?.rest === rest) return known.address;
    if (this.#known.size >= REMEMBERED) this.#known.clear();
    const address = addressFromWire(wire);
    this.#known.set(low, { rest, address });
    return address;
  }
}

function threeBytes(bytes: Uint8Array, start: number): number {
  return (bytes[start] ?? 0) | ((bytes[start + 1] ?? 0) << 8) | ((bytes[start + 2] ?? 0) << 16);
}
