export { Address, type AddressLike, type AddressType } from "./address.js";
export type { GattStatus } from "./att-status.js";
export { GattError, type GattErrorOptions } from "./gatt-error.js";
export type { HciStatusName } from "./hci-status.js";
export type { Phy, Role, SecurityLevel } from "./terms.js";
export { Uuid, type UuidLike } from "./uuid.js";
