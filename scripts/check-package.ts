// Packs the package, lints it, installs it outside the checkout, and uses it there as a user would.
import { execSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const folder = mkdtempSync(join(tmpdir(), "nrf-ble-package-"));

function run(command: string, cwd: string = process.cwd()): void {
  console.log(`$ ${command}`);
  execSync(command, { cwd, stdio: "inherit", timeout: 600_000 });
}

try {
  run(`npm pack --silent --pack-destination "${folder}"`);
  const tarball = `"${join(folder, readdirSync(folder)[0] ?? "")}"`;
  run(`npx publint run ${tarball} --strict`);
  run(`npx attw ${tarball} --profile esm-only --format ascii --quiet`);

  writeFileSync(join(folder, "package.json"), '{ "private": true }');
  run(`npm install --silent --no-audit --no-fund ${tarball}`, folder);
  for (const script of ["main-job.mjs", "require.cjs"]) {
    copyFileSync(join("test/installed", script), join(folder, script));
    run(`node ${script}`, folder);
  }
  run("npx nrf-ble info --port sim", folder);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
