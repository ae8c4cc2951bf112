import { inspect, types } from "node:util";

const MAX_VALUE_LENGTH = 512;

/** A copy of a `BufferSource`, so that the caller may reuse it at once. */
export function copyBytes(source: unknown, name: string): Uint8Array {
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength).slice();
  if (types.isAnyArrayBuffer(source)) return new Uint8Array(source).slice();
  throw new TypeError(`${name} must be an ArrayBuffer, a typed array or a DataView, not ${inspect(source)}.`);
}

export function valueToWrite(source: unknown): Uint8Array {
  const bytes = copyBytes(source, "The value");
  if (bytes.length <= MAX_VALUE_LENGTH) return bytes;
  throw new DOMException(
    `A value holds at most ${MAX_VALUE_LENGTH} bytes, not ${bytes.length}.`,
    "InvalidModificationError",
  );
}

/** Over a buffer of its own: browser code reads `view.buffer` whole, and a Node `Buffer` shares its memory. */
export function toDataView(bytes: Uint8Array): DataView {
  return new DataView(new Uint8Array(bytes).buffer);
}
