import { createRequire } from "node:module";

/**
 * Loads a CommonJS dependency. Importing one makes Node compile a WebAssembly lexer to find its exports, which costs
 * about 6 MB.
 */
export const requireDependency: NodeJS.Require = createRequire(import.meta.url);
