export { decodeH5, encodeH5, type H5Fault, type H5Packet } from "./h5.js";
export type {
  CommandMessage,
  EventMessage,
  Message,
  MessageOf,
  ResetMessage,
  ResponseMessage,
  UnknownEventMessage,
} from "./message.js";
export type { ApiVersion } from "./messages/declare.js";
export { protocol, type Protocol } from "./protocol.js";
export { resultName, type ResultName } from "./results.js";
export { SlipDecoder, slipEncode } from "./slip.js";
