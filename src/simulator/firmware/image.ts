import { invalidArgument } from "../../support/errors.js";
import { DEFAULT_IDENTITY, Feature, type LinkLayerIdentity } from "../air/link-pdus.js";

/** One of Nordic's connectivity images. */
export interface Image {
  readonly api: 2 | 3 | 5 | 6;
  readonly softDevice: "s132" | "s140";
  readonly build: "usb" | "uart";
}

/** The part of the SoftDevice's RAM that `cfgSet` decides cannot pass 64 KiB (ble.h), however much the image leaves. */
const NRF52840_RAM = 5600 + 0x10000;

export function chooseImage(wanted: Partial<Image>): Image {
  const { api = 5, softDevice = api === 6 ? "s140" : "s132" } = wanted;
  const uartOnly = api === 6 && softDevice === "s132";
  const { build = uartOnly ? "uart" : "usb" } = wanted;
  if (softDevice === "s140" && api !== 6) {
    throw invalidArgument(`There is no S140 firmware for API ${api}.`, 'Choose api: 6, or softDevice: "s132".');
  }
  if (uartOnly && build === "usb") {
    throw invalidArgument("There is no USB build of S132 for API 6.", 'Choose build: "uart", or softDevice: "s140".');
  }
  return { api, softDevice, build };
}

/** What `versionGet` reports: the link layer's version, Nordic's company id, and the SoftDevice's firmware id. */
export function versionOf(image: Image): { versionNumber: number; companyId: number; subversionNumber: number } {
  const subversionNumber = image.softDevice === "s140" ? 0xb6 : { 2: 0x88, 3: 0x91, 5: 0xa5, 6: 0xb7 }[image.api];
  return { versionNumber: image.api >= 5 ? 9 : 8, companyId: 0x59, subversionNumber };
}

/** The bytes that the image's linker script leaves to the SoftDevice. */
export function softDeviceRam({ api, softDevice, build }: Image): number {
  if (build === "usb" || softDevice === "s140") return NRF52840_RAM;
  return api === 6 ? 43_808 : 42_488;
}

/** What a peer learns about the SoftDevice over the air. */
export function linkLayerOf(image: Image): LinkLayerIdentity {
  const missing = image.softDevice === "s140" ? 0 : Feature.codedPhy;
  return { ...versionOf(image), features: DEFAULT_IDENTITY.features & ~missing };
}
