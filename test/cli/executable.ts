import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { BleDevice } from "nrf-ble";
import { VirtualRadio, type VirtualDongleOptions } from "nrf-ble/simulator";
import type { TestContext } from "vitest";

export const CLI = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));
export const LAMP = fileURLToPath(new URL("lamp.yaml", import.meta.url));

/** Runs the built command in a folder of its own, which is also its home, beside a radio that this process runs. */
export function bench({ onTestFinished }: Pick<TestContext, "onTestFinished">) {
  const folder = mkdtempSync(join(tmpdir(), "nrf-ble-cli-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const home = { HOME: folder, USERPROFILE: folder, XDG_DATA_HOME: folder, LOCALAPPDATA: folder };
  const env = { ...process.env, ...home, NRF_BLE_PORT: "", NO_COLOR: "", DEBUG: "", TERM: "xterm" };
  const radio = new VirtualRadio({ seed: 1 });

  /** `command` is split at spaces; `more` is not. */
  function start(command: string, ...more: string[]) {
    const child = spawn(process.execPath, [CLI, ...command.split(" "), ...more], { cwd: folder, env });
    const output = { stdout: "", stderr: "" };
    child.stdout.setEncoding("utf8").on("data", (text: string) => (output.stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text: string) => (output.stderr += text));
    const done = new Promise<number | null>((resolve) => child.once("close", resolve)).then((code) => ({
      code,
      ...output,
      lines: output.stdout.split("\n").slice(0, -1),
      records: () =>
        output.stdout
          .split("\n")
          .slice(0, -1)
          .map((line) => JSON.parse(line) as Record<string, unknown>),
    }));
    onTestFinished(async () => {
      child.kill("SIGKILL");
      await done;
    });
    const until = (pattern: RegExp, name: "stdout" | "stderr" = "stdout") =>
      new Promise<string>((resolve, reject) => {
        const look = () => pattern.test(output[name]) && resolve(output[name]);
        child[name].on("data", look);
        look();
        void done.then(({ stderr }) => reject(new Error(`It ended without printing ${String(pattern)}: ${stderr}`)));
      });
    const interrupt = () => {
      child.kill("SIGINT");
      return done;
    };
    return { child, done, until, interrupt };
  }

  function run(command: string, ...more: string[]) {
    const { child, done } = start(command, ...more);
    child.stdin.end();
    return done;
  }

  /** The flags for a dongle on the radio. Naming the API saves its detection. */
  async function dongle(options: VirtualDongleOptions = {}) {
    const served = await radio.addDongle(options).listen();
    onTestFinished(() => served.close());
    return `--port ${served.port}${options.api === undefined && !options.bootloader ? " --api 5" : ""}`;
  }

  async function device(port: ConstructorParameters<typeof BleDevice>[0] = radio.addDongle()) {
    const opened = new BleDevice(port, { api: 5, bonds: ":memory:", link: "inline" });
    onTestFinished(async () => await opened.close());
    await opened.open();
    return opened;
  }

  return { folder, env, radio, start, run, dongle, device };
}
