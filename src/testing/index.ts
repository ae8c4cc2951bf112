export { connectPair, type ConnectedPair } from "./connect-pair.js";
export { record, type Recording } from "./recording.js";
export { NeedsSimulatorError, openRig, type ListOf, type Rig } from "./rig.js";
export type { RigOptions } from "./rig-options.js";
export { waitForAdvertisement, waitForNotification } from "./waits.js";
