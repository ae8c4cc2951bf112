import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { BleDevice } from "nrf-ble";
import { VirtualRadio, type VirtualDongleOptions } from "nrf-ble/simulator";
import type { TestContext } from "vitest";
import { pressCtrlC, spawnNode } from "../interrupt.js";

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
    const child = spawnNode([CLI, ...command.split(" "), ...more], { cwd: folder, env });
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
      pressCtrlC(child);
      return done;
    };
    return { child, done, until, interrupt };
  }

  function run(command: string, ...more: string[]) {
    const { child, done } = start(command, ...more);
    child.stdin.end();
    return done;
  }

  /** The same in a pseudo-terminal. `screen` is all that was written to it. */
  async function terminal(command: string) {
    const pty = await import("@lydell/node-pty");
    const child = pty.spawn(process.execPath, [CLI, ...command.split(" ")], { cwd: folder, env, cols: 60, rows: 12 });
    let [screen, running] = ["", true];
    child.onData((text) => (screen += text));
    const done = new Promise<{ code: number; screen: string }>((resolve) => {
      child.onExit(({ exitCode }) => {
        running = false;
        resolve({ code: exitCode, screen });
      });
    });
    onTestFinished(() => (running ? child.kill() : undefined));
    const until = (text: string) =>
      new Promise<void>((resolve, reject) => {
        child.onData(() => screen.includes(text) && resolve());
        if (screen.includes(text)) resolve();
        void done.then(() => reject(new Error(`It ended without showing ${text}: ${screen}`)));
      });
    return { type: (keys: string) => child.write(keys), until, done };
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

  return { folder, env, radio, start, run, terminal, dongle, device };
}
