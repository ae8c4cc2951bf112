// The declarations name `Buffer` and `Duplex`, and TypeScript 6 loads no global types unasked.
/// <reference types="node" preserve="true" />
export * from "./bluetooth/index.js";
export * from "./connection/index.js";
export * from "./device/index.js";
export * from "./gap/index.js";
export * from "./gap/link/index.js";
export { GenericAccessService } from "./gap/local/generic-access-service.js";
export * from "./gatt/server/index.js";
export * from "./gatt/client/index.js";
export * from "./security/index.js";
export * from "./softdevice/index.js";
export * from "./support/index.js";
export * from "./transport/index.js";
