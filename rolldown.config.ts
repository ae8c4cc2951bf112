import { isAbsolute } from "node:path";
import { defineConfig } from "rolldown";
import entryPoints from "./entry-points.json" with { type: "json" };

// Bundled because Node spends most of an import's time opening files.
export default defineConfig({
  input: entryPoints,
  platform: "node",
  external: (id) => !id.startsWith(".") && !id.startsWith("src/") && !isAbsolute(id),
  transform: { target: "node20.19" },
  output: { dir: "dist", format: "esm", chunkFileNames: "chunks/[name].js", keepNames: true },
});
