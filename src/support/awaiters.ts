import { BleError } from "./errors.js";

/** Each error's stack as it was made. One error can fail many calls, and must not gather the lines of them all. */
const ownStacks = new WeakMap<BleError, string>();

/**
 * Rethrows, having added the lines that await this rejection to a `BleError`'s stack. Most errors are made when a
 * packet or a timer arrives, far from the script. V8 finds those lines by following the pending promises from inside
 * a rejection handler, so a call that succeeds captures nothing.
 */
export function rethrowAtAwaiters(error: unknown): never {
  if (error instanceof BleError) {
    const own = ownStacks.get(error) ?? error.stack ?? String(error);
    ownStacks.set(error, own);
    const here = { stack: "" };
    Error.captureStackTrace(here, rethrowAtAwaiters);
    const [, ...frames] = here.stack.split("\n");
    error.stack = [own, ...frames.filter((frame) => !frame.includes("node:internal"))].join("\n");
  }
  throw error;
}
