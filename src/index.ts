export * from "./support/index.js";
export * from "./bluetooth/index.js";
