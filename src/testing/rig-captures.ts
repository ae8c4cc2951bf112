import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { BleError, type BleDeviceOptions } from "../index.js";
import { toError } from "../support/errors.js";
import { printable } from "../support/text.js";
import type { RigOptions } from "./rig-options.js";

/** A new folder for one rig's captures, if it is to keep any. Parallel workers and retries never share one. */
export async function makeCaptureFolder({ captures, name = "rig" }: RigOptions): Promise<string | undefined> {
  const parent = captures ?? process.env.NRF_BLE_CAPTURES;
  if (!parent) return undefined;
  const words = name.match(/[\p{L}\p{N}]+/gu) ?? ["rig"];
  // 60 characters fit in a file name in any script.
  const slug = Array.from(words.join("-")).slice(0, 60).join("");
  try {
    await mkdir(parent, { recursive: true });
    return await mkdtemp(resolve(parent, `${slug}-`));
  } catch (cause) {
    const message = printable(`Cannot keep captures in ${parent}: ${toError(cause).message}.`);
    throw new BleError("FILE_FAILED", message, {
      remedy: "Set `captures` or NRF_BLE_CAPTURES to a folder that you can write.",
      cause,
    });
  }
}

export function captureOptions(folder: string | undefined, index: number): BleDeviceOptions {
  if (folder === undefined) return {};
  return { capture: join(folder, `device-${index}.pcapng`), trace: join(folder, `device-${index}.trace.jsonl`) };
}

export async function removeCaptures(folder: string | undefined): Promise<void> {
  if (folder !== undefined) await rm(folder, { recursive: true, force: true });
}
