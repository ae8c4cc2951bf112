export type {
  ActivePhys,
  ConnParamDecision,
  ConnParamRequestHandler,
  DataLength,
  LinkEvents,
  MtuSizeArgs,
} from "./link-settings.js";
export type { RssiReportingOptions } from "./rssi.js";
