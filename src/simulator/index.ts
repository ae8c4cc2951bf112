export type { BootloaderRequest, VirtualBootloader } from "./bootloader/virtual-bootloader.js";
export type { ServedPort } from "./ports/served-port.js";
export type { ListenOptions } from "./ports/tcp.js";
export type { LineDirection, VirtualLine } from "./ports/virtual-line.js";
export type { LinkScripts, PduScript, ScriptedLink, ScriptedLinkParameters } from "./scripted-link.js";
export type { ScriptedConnectOptions, ScriptedPeer, ScriptedPeerOptions } from "./scripted-peer.js";
export { VirtualClock } from "./virtual-clock.js";
export type { VirtualDongle, VirtualDongleOptions } from "./virtual-dongle.js";
export { VirtualRadio, type VirtualRadioOptions } from "./virtual-radio.js";
