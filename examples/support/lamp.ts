/** A made-up service, which peripheral.ts serves and central.ts uses. */
export const Lamp = {
  service: "c0de0001-7a3b-4c1d-9e2f-5a6b7c8d9e0f",
  /** One byte, from 0 to 100. Read, write and notify. */
  brightness: "c0de0002-7a3b-4c1d-9e2f-5a6b7c8d9e0f",
  /** Text. Read. */
  status: "c0de0003-7a3b-4c1d-9e2f-5a6b7c8d9e0f",
} as const;
