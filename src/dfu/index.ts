export { fetchReleasedPackage, type FetchOptions } from "./download.js";
export { flash, type FlashOptions, type FlashProgress } from "./flash.js";
export type { ImageKind } from "./image-kind.js";
export { readPackage, type DfuImage, type DfuPackage } from "./package.js";
