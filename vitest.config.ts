import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string): string => fileURLToPath(new URL(`./src/${path}`, import.meta.url));

export default defineConfig({
  // Node 20 has `await using` only through the compiler.
  oxc: { target: "node20" },
  resolve: {
    alias: [
      { find: /^nrf-ble$/, replacement: source("index.ts") },
      { find: /^nrf-ble\/testing\/vitest$/, replacement: source("testing/vitest.ts") },
      { find: /^nrf-ble\/(web-bluetooth|noble)$/, replacement: source("adapters/$1/index.ts") },
      { find: /^nrf-ble\/(\w+)$/, replacement: source("$1/index.ts") },
    ],
  },
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
