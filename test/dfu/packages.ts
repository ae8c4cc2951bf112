import { createHash } from "node:crypto";
import { zipSync } from "fflate";

// Made-up packages, laid out as Nordic's released ones are (dfu-cc.proto).

const varint = (value: number): number[] =>
  value < 128 ? [value] : [(value % 128) | 128, ...varint(Math.floor(value / 128))];
const number = (field: number, value: number) => [field << 3, ...varint(value)];
const bytes = (field: number, value: number[]) => [(field << 3) | 2, ...varint(value.length), ...value];

export interface InitFields {
  type: number;
  accepts: number[];
  hardware?: number;
  hashType?: number;
  signed?: boolean;
}

export function initPacket(data: Buffer, { type, accepts, hardware = 52, hashType = 3, signed }: InitFields) {
  const hash = createHash("sha256").update(data).digest().reverse();
  const init = [
    ...number(1, 0xffffffff),
    ...number(2, hardware),
    ...bytes(3, accepts.flatMap(varint)),
    ...number(4, type),
    ...[1, 2, 0].flatMap((sized, index) => number(5 + index, type === sized ? data.length : 0)),
    ...bytes(8, [...number(1, hashType), ...bytes(2, [...hash])]),
  ];
  const command = bytes(1, [...number(1, 1), ...bytes(2, init)]);
  return Buffer.from(signed ? bytes(2, [...command, ...number(2, 0), ...bytes(3, [...Buffer.alloc(64)])]) : command);
}

/** Holds every byte value, SLIP's special ones included. */
export const image = (size: number, seed = 0) =>
  Buffer.from(Array.from({ length: size }, (_, index) => (index * 7 + (index >> 8) + seed) & 0xff));

export const entry = (stem: string) => ({ bin_file: `${stem}.bin`, dat_file: `${stem}.dat` });
export const manifest = (entries: object) => Buffer.from(JSON.stringify({ manifest: entries }));

export const SOFTDEVICE = image(8192, 1);
export const APPLICATION = image(5000, 2);

export function packageFiles(api: 5 | 6 = 5): Record<string, Buffer> {
  const id = api === 5 ? 0xa5 : 0xb6;
  return {
    "manifest.json": manifest({ application: entry("app"), softdevice: entry("sd") }),
    "app.bin": APPLICATION,
    "app.dat": initPacket(APPLICATION, { type: 0, accepts: [id] }),
    "sd.bin": SOFTDEVICE,
    "sd.dat": initPacket(SOFTDEVICE, { type: 1, accepts: [0, id] }),
  };
}

export function zip(files: Record<string, Buffer | undefined>, level: 0 | 6 = 0) {
  const present = Object.entries(files).flatMap(([name, data]) => (data ? [[name, data] as const] : []));
  return Buffer.from(zipSync(Object.fromEntries(present), { level, mtime: new Date(2020, 0, 1) }));
}
