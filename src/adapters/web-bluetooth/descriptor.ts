import type { RemoteDescriptor } from "../../index.js";
import { toDataView, valueToWrite } from "./bytes.js";
import type { Scope } from "./link.js";

export class Descriptor implements BluetoothRemoteGATTDescriptor {
  readonly characteristic: BluetoothRemoteGATTCharacteristic;
  readonly uuid: string;
  value: DataView | undefined;
  readonly #scope: Scope;
  readonly #handle: number;

  constructor(characteristic: BluetoothRemoteGATTCharacteristic, scope: Scope, remote: RemoteDescriptor) {
    this.characteristic = characteristic;
    this.uuid = remote.uuid.toFullString();
    this.#scope = scope;
    this.#handle = remote.handle;
  }

  async readValue(): Promise<DataView> {
    this.#scope.check();
    this.value = toDataView(await this.#scope.link.run("read", (database) => database.read(this.#handle)));
    return this.value;
  }

  async writeValue(value: unknown): Promise<void> {
    this.#scope.link.blocklist.checkWrite(this.uuid);
    const bytes = valueToWrite(value);
    this.#scope.check();
    await this.#scope.link.run("write", (database) => database.write(this.#handle, bytes));
    this.value = toDataView(bytes);
  }
}
