import { defineConfig } from "vitest/config";

export default defineConfig({
  // Node 20 has `await using` only through the compiler.
  oxc: { target: "node20" },
  // On a shared pool, waiting for a dongle counts against a test's time.
  test: { root: import.meta.dirname, testTimeout: 60_000 },
});
