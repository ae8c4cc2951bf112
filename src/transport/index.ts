export type { LinkStats, Port, Timeouts } from "./link.js";
export { listDongles, type DongleInfo } from "./ports/dongles.js";
