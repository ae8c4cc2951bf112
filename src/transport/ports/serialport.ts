import { createRequire } from "node:module";
import type * as Serialport from "serialport";

/** Loaded on first use, since it has native code, and by `require`, which takes half as long as `import` does. */
export function loadSerialport(): typeof Serialport.SerialPort {
  // `require` is untyped.
  return (createRequire(import.meta.url)("serialport") as typeof Serialport).SerialPort;
}
