import type { Connection } from "../../connection/connection.js";
import { Result } from "../../protocol/results.js";
import { Limit } from "../../softdevice/limits.js";
import { Send, type Attribute } from "./attribute.js";
import { listCccds, parseCccds, Scope } from "./system-attributes.js";
import type { Table } from "./table.js";

const NOTHING: Uint8Array = new Uint8Array(0);

/** What one client has subscribed to. The stack keeps the CCCDs, and this follows them. */
export class Subscriptions {
  /** The `Send` bits for Service Changed. */
  serviceChanged = 0;
  /** The stack's own record of that, which is the one documented way to put a built-in CCCD back. */
  builtInRecord = NOTHING;

  readonly #connection: Connection;
  readonly #table: Table;
  /** Has an entry, if only 0, for each CCCD that was written or restored on this link. */
  readonly #bits = new Map<Attribute, number>();
  #wroteServiceChanged = false;

  constructor(connection: Connection, table: Table) {
    this.#connection = connection;
    this.#table = table;
    // Until this is done the stack holds back every access to a CCCD, and refuses to notify.
    this.#reset(Scope.all);
    connection.on("gattsSysAttrMissing", () => connection.runtime.background(this.#resetIfMissing()));
  }

  of(attribute: Attribute): number {
    return this.#bits.get(attribute) ?? 0;
  }

  set(attribute: Attribute, value: number): void {
    const [before, bits] = [this.of(attribute), value & attribute.offers];
    this.#bits.set(attribute, bits);
    if (bits !== before) attribute.onSubscription.emit({ peer: this.#connection.peer, bits });
  }

  clear(): void {
    for (const attribute of this.#bits.keys()) this.set(attribute, 0);
  }

  /** Resolves once `builtInRecord` has caught up. */
  async setServiceChanged(value: number): Promise<void> {
    const { softDevice, handle: connHandle } = this.#connection;
    this.#wroteServiceChanged = true;
    this.serviceChanged = value & Send.indication;
    // Not through the connection: the stack still answers after a disconnection, until it reuses the handle.
    const args = { connHandle, len: Limit.attributeValue, sysAttrData: true, flags: Scope.builtIn };
    const response = await softDevice.request("gattsSysAttrGet", args);
    const record = ("sysAttrData" in response ? response.sysAttrData : null) ?? NOTHING;
    if (serviceChangedIn(record) === this.serviceChanged) this.builtInRecord = record;
  }

  get userRecord(): Uint8Array {
    const subscribed = [...this.#bits].filter(([, bits]) => bits !== 0);
    return listCccds(new Map(subscribed.map(([{ cccdHandle }, bits]) => [cccdHandle, bits])));
  }

  async restoreBuiltIn(record: Uint8Array): Promise<void> {
    if (this.#wroteServiceChanged || serviceChangedIn(record) === 0 || record.length > Limit.attributeValue) return;
    const args = { len: record.length, sysAttrData: record, flags: Scope.builtIn };
    const { result } = await this.#connection.request("gattsSysAttrSet", args);
    // A record from another configuration is refused, and leaves the state undefined until it is set again.
    if (result !== Result.SUCCESS) return this.#reset(Scope.builtIn);
    this.serviceChanged = Send.indication;
    this.builtInRecord = record;
  }

  /** One CCCD at a time. Setting the whole record would undo what the client has written since it connected. */
  async restoreUser(record: Uint8Array): Promise<void> {
    for (const [handle, bits] of parseCccds(record)) {
      const attribute = this.#table.subscribables.get(handle);
      if (!attribute || this.#bits.has(attribute)) continue;
      await this.#writeCccd(handle, bits & attribute.offers);
      const writtenMeanwhile = this.#bits.get(attribute);
      if (writtenMeanwhile === undefined) this.set(attribute, bits);
      else await this.#writeCccd(handle, writtenMeanwhile);
    }
  }

  async #writeCccd(handle: number, bits: number): Promise<void> {
    await this.#connection.call("gattsValueSet", {
      handle,
      value: { offset: 0, len: 2, value: Uint8Array.of(bits, 0) },
    });
  }

  #reset(flags: number): void {
    this.#connection.answer("gattsSysAttrSet", { len: 0, sysAttrData: null, flags });
  }

  /** The event is usually older than our first reset. A second one would wipe the write that the first let through. */
  async #resetIfMissing(): Promise<void> {
    const args = { len: Limit.attributeValue, sysAttrData: true, flags: Scope.all };
    const { result } = await this.#connection.request("gattsSysAttrGet", args);
    if (result !== Result.SUCCESS && result !== Result.DATA_SIZE) this.#reset(Scope.all);
  }
}

/** Service Changed has the only built-in CCCD. */
function serviceChangedIn(record: Uint8Array): number {
  const [bits = 0] = parseCccds(record).values();
  return bits & Send.indication;
}
