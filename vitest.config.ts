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
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: "100%",
    projects: [
      {
        extends: true,
        // Without isolation, each worker loads the source once instead of once for each file.
        test: { name: "quick", include: ["test/**/*.test.ts"], exclude: ["test/system/**"], isolate: false },
      },
      {
        extends: true,
        // Real ports and processes live in real time, so they run after the rest instead of competing with it.
        test: { name: "system", include: ["test/system/**/*.test.ts"], sequence: { groupOrder: 1 } },
      },
    ],
  },
});
