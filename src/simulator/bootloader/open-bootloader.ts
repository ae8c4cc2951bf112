import type { Chip, Firmware } from "../firmware/firmware.js";
import { BOOTLOADER_ADDRESS, PAGE_BYTES, SOFTDEVICE_ADDRESS, type FlashMemory } from "./flash-memory.js";
import { CommandObject, DataObject, type DfuObject } from "./objects.js";
import { frameResponse, MTU, RequestReceiver } from "./request-receiver.js";
import { Result, successWith } from "./results.js";
import { REQUESTS, type BootloaderFaults, type BootloaderRequest } from "./virtual-bootloader.js";

const RESPONSE = 0x60;
/** It erases and writes two pages of settings between its last answer and its reset. */
const SAVE_SETTINGS_MS = 200;
const BOOTLOADER_BYTES = 0x1e000;
/** Part, variant ("AAD0"), flash, RAM and page size. */
const HARDWARE = [0x52840, 0x41414430, 1 << 20, 256 << 10, PAGE_BYTES];

/** Nordic's Open DFU Bootloader on USB, after nrf_dfu_serial.c and nrf_dfu_req_handler.c of SDK 15.3. */
export class OpenBootloader implements Firmware {
  readonly #chip: Chip;
  readonly #memory: FlashMemory;
  readonly #faults: BootloaderFaults;
  readonly #receiver = new RequestReceiver();
  readonly #command: CommandObject;
  #data: DataObject;
  #selectedType = 1;
  #writesPerReceipt = 0;
  #writesSinceReceipt = 0;
  #hostPresent = false;
  #stopped = false;

  constructor(chip: Chip, memory: FlashMemory, faults: BootloaderFaults) {
    this.#chip = chip;
    this.#memory = memory;
    this.#faults = faults;
    this.#command = new CommandObject(memory, () => (this.#data = this.#newData()));
    this.#data = this.#newData();
  }

  receive(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (this.#stopped || !this.#hostPresent) return;
      const length = this.#receiver.push(byte);
      if (length !== undefined) this.#handle(length);
    }
  }

  setHostPresent(present: boolean): void {
    this.#hostPresent = present;
  }

  stop(): void {
    this.#stopped = true;
  }

  #newData(): DataObject {
    const restart = (): void => void this.#chip.clock.after(SAVE_SETTINGS_MS, () => this.#chip.reset());
    return new DataObject(this.#memory, this.#command, restart);
  }

  #handle(length: number): void {
    const { buffer } = this.#receiver;
    const opcode = buffer.readUInt8(0);
    const request = REQUESTS[opcode];
    if (request === undefined) return this.#respond(opcode, Result.opcodeNotSupported);
    this.#faults.onRequest.emit(request);
    if (this.#stopped) return;
    const refusal = this.#faults.refusals.get(request)?.shift();
    if (request === "write") this.#write(buffer.subarray(1, Math.max(1, length)), refusal);
    else if (refusal) this.#respond(opcode, refusal);
    else if (request === "abort") this.#chip.reset();
    else this.#respond(opcode, this.#run(request, buffer.subarray(1)));
  }

  #run(request: Exclude<BootloaderRequest, "write" | "abort">, args: Buffer): Result {
    switch (request) {
      case "protocolVersion":
        return [...Result.success, 1];
      case "ping":
        return [...Result.success, args.readUInt8(0)];
      case "getMtu":
        return [...Result.success, MTU & 0xff, MTU >> 8];
      case "hardwareVersion":
        return successWith(...HARDWARE);
      case "firmwareVersion":
        return this.#describeImage(args.readUInt8(0));
      case "setPrn":
        [this.#writesPerReceipt, this.#writesSinceReceipt] = [args.readUInt16LE(0), 0];
        return Result.success;
      case "select":
        this.#selectedType = args.readUInt8(0);
        return this.#onSelected((object) => successWith(object.largest, ...object.progress()));
      case "create":
        [this.#selectedType, this.#writesSinceReceipt] = [args.readUInt8(0), 0];
        return this.#onSelected((object) => object.create(args.readUInt32LE(1)));
      case "getCrc":
        return this.#onSelected((object) => successWith(...object.progress()));
      case "execute":
        return this.#onSelected((object) => object.execute());
    }
  }

  /** Even a failed write is silent, unless a receipt is due. */
  #write(received: Buffer, refusal: Result | undefined): void {
    const bytes = Buffer.from(received);
    if (this.#faults.writesToCorrupt > 0 && bytes.length > 0) {
      this.#faults.writesToCorrupt--;
      bytes[0] = bytes.readUInt8(0) ^ 1;
    }
    const result = refusal ?? this.#onSelected((object) => object.write(bytes));
    if (++this.#writesSinceReceipt !== this.#writesPerReceipt) return;
    this.#writesSinceReceipt = 0;
    this.#respond(REQUESTS.indexOf("getCrc"), result === Result.success ? this.#run("getCrc", bytes) : result);
  }

  #onSelected(act: (object: DfuObject) => Result): Result {
    const object = [undefined, this.#command, this.#data][this.#selectedType];
    return object ? act(object) : Result.invalidObject;
  }

  /** Type, version, address and length. Versions are not modelled. */
  #describeImage(number: number): Result {
    const { softDevice, application, applicationAddress } = this.#memory;
    const images = [
      [2, 0, BOOTLOADER_ADDRESS, BOOTLOADER_BYTES],
      ...(softDevice ? [[0, 0, SOFTDEVICE_ADDRESS, applicationAddress]] : []),
      ...(application ? [[1, 0, applicationAddress, application.size]] : []),
    ];
    const [type = 0xff, ...words] = images[number] ?? [0xff, 0, 0, 0];
    return [...Result.success, type, ...successWith(...words).slice(1)];
  }

  #respond(opcode: number, result: Result): void {
    this.#chip.send(frameResponse([RESPONSE, opcode, ...result]));
  }
}
