/** A number of one or two bytes, or bytes that run to the end of the PDU. */
type FieldKind = 1 | 2 | "rest";

const range = { start: 2, end: 2 } as const;
const handleValue = { handle: 2, value: "rest" } as const;
const piece = { handle: 2, offset: 2, value: "rest" } as const;

/** The PDUs of Bluetooth 5.0: Core specification, Vol 3, Part F, 3.4. Lists stay bytes; see `splitRecords`. */
const layouts = {
  errorResponse: [0x01, { request: 1, handle: 2, error: 1 }],
  exchangeMtuRequest: [0x02, { mtu: 2 }],
  exchangeMtuResponse: [0x03, { mtu: 2 }],
  findInformationRequest: [0x04, range],
  findInformationResponse: [0x05, { format: 1, records: "rest" }],
  findByTypeValueRequest: [0x06, { ...range, type: 2, value: "rest" }],
  findByTypeValueResponse: [0x07, { records: "rest" }],
  readByTypeRequest: [0x08, { ...range, type: "rest" }],
  readByTypeResponse: [0x09, { recordLength: 1, records: "rest" }],
  readRequest: [0x0a, { handle: 2 }],
  readResponse: [0x0b, { value: "rest" }],
  readBlobRequest: [0x0c, { handle: 2, offset: 2 }],
  readBlobResponse: [0x0d, { value: "rest" }],
  readMultipleRequest: [0x0e, { handles: "rest" }],
  readMultipleResponse: [0x0f, { values: "rest" }],
  readByGroupTypeRequest: [0x10, { ...range, type: "rest" }],
  readByGroupTypeResponse: [0x11, { recordLength: 1, records: "rest" }],
  writeRequest: [0x12, handleValue],
  writeResponse: [0x13, {}],
  prepareWriteRequest: [0x16, piece],
  prepareWriteResponse: [0x17, piece],
  executeWriteRequest: [0x18, { flags: 1 }],
  executeWriteResponse: [0x19, {}],
  notification: [0x1b, handleValue],
  indication: [0x1d, handleValue],
  confirmation: [0x1e, {}],
  writeCommand: [0x52, handleValue],
  // The value ends in a 12-byte signature.
  signedWriteCommand: [0xd2, handleValue],
} as const satisfies Record<string, readonly [number, Record<string, FieldKind>]>;

export type AttName = keyof typeof layouts;
type Fields<Layout> = { -readonly [Key in keyof Layout]: Layout[Key] extends "rest" ? Uint8Array : number };

/** One ATT PDU. Its byte fields are views of what it was decoded from. */
export type AttPdu<Name extends AttName = AttName> = {
  [N in Name]: { name: N } & Fields<(typeof layouts)[N][1]>;
}[Name];

interface Shape {
  name: string;
  fields: [string, FieldKind][];
  /** The opcode and the numbers. */
  fixedLength: number;
  rest: string | undefined;
}

const shapes: (Shape | undefined)[] = [];
for (const [name, [opcode, layout]] of Object.entries(layouts)) {
  const fields = Object.entries<FieldKind>(layout);
  const fixedLength = fields.reduce((sum, [, kind]) => sum + (kind === "rest" ? 0 : kind), 1);
  shapes[opcode] = { name, fields, fixedLength, rest: fields.find(([, kind]) => kind === "rest")?.[0] };
}

export function attOpcode(name: AttName): number {
  return layouts[name][0];
}

/** Whether the opcode is one that Bluetooth 5.0 defines. */
export function isAttOpcode(opcode: number): boolean {
  return shapes[opcode] !== undefined;
}

/** A command gets no response, not even when it is unknown or malformed (3.3). */
export function isAttCommand(opcode: number): boolean {
  return (opcode & 0x40) !== 0;
}

export function encodeAtt(pdu: AttPdu): Uint8Array {
  const opcode = attOpcode(pdu.name);
  // Every name has a shape, and the type of a PDU is derived from the same layout as its shape.
  const shape = shapes[opcode] as Shape;
  const values: Record<string, unknown> = pdu;
  const rest = shape.rest === undefined ? undefined : (values[shape.rest] as Uint8Array);
  const bytes = new Uint8Array(shape.fixedLength + (rest?.length ?? 0));
  bytes[0] = opcode;
  let at = 1;
  for (const [key, kind] of shape.fields) {
    if (kind === "rest") break;
    const value = Number(values[key]);
    bytes[at++] = value;
    if (kind === 2) bytes[at++] = value >> 8;
  }
  if (rest) bytes.set(rest, at);
  return bytes;
}

/** `undefined` if the opcode is unknown, or the length is wrong for it. */
export function decodeAtt(bytes: Uint8Array): AttPdu | undefined {
  const shape = shapes[bytes[0] ?? 0];
  if (!shape || bytes.length < shape.fixedLength) return undefined;
  if (shape.rest === undefined && bytes.length > shape.fixedLength) return undefined;
  const pdu: Record<string, unknown> = { name: shape.name };
  let at = 1;
  for (const [key, kind] of shape.fields) {
    if (kind === "rest") pdu[key] = bytes.subarray(at);
    else {
      pdu[key] = kind === 1 ? bytes[at] : uint16At(bytes, at);
      at += kind;
    }
  }
  // Built from the layout that the type is derived from.
  return pdu as AttPdu;
}

/** The entries of a list. `undefined` unless it is a whole number of them, and at least one. */
export function splitRecords(records: Uint8Array, recordLength: number): Uint8Array[] | undefined {
  if (recordLength === 0 || records.length === 0 || records.length % recordLength !== 0) return undefined;
  return Array.from({ length: records.length / recordLength }, (_, index) =>
    records.subarray(index * recordLength, (index + 1) * recordLength),
  );
}

export function uint16At(bytes: Uint8Array, offset: number): number {
  return (bytes[offset] ?? 0) | ((bytes[offset + 1] ?? 0) << 8);
}

/** Joins 16-bit numbers, least significant byte first, and runs of bytes. */
export function pack(...parts: readonly (number | Uint8Array)[]): Uint8Array {
  return Buffer.concat(parts.map((part) => (typeof part === "number" ? Uint8Array.of(part, part >> 8) : part)));
}

/** The attribute types that GATT defines: Core specification, Vol 3, Part G, 3.4. */
export const GattType = {
  primaryService: 0x2800,
  secondaryService: 0x2801,
  include: 0x2802,
  characteristic: 0x2803,
  extendedProperties: 0x2900,
  userDescription: 0x2901,
  cccd: 0x2902,
  sccd: 0x2903,
  presentationFormat: 0x2904,
} as const;
