import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { entriesOf, scratch } from "../capture/helpers.js";

const path = scratch();

/** Runs a script on the built package, with an opened `device` that writes this trace. */
function run(trace: string, body: string, limit = "unlimited") {
  const script = `
    import { BleDevice } from "nrf-ble";
    import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
    const device = new BleDevice(new VirtualRadio({ clock: new VirtualClock() }).addDongle(), { trace: process.argv[1] });
    device.onError.register((_, error) => console.log(error.code));
    await device.open();
    ${body}`;
  const command = [process.execPath, "--input-type=module", "-e", script, trace];
  const cwd = new URL("../..", import.meta.url);
  return spawnSync("sh", ["-c", `ulimit -f ${limit} && exec "$@"`, "sh", ...command], { cwd, encoding: "utf8" });
}

describe.runIf(process.platform !== "win32")("a trace in a real process", () => {
  const temperatures = (trace: string) => readFileSync(trace, "utf8").match(/"dongle","hex":"\w{8}0149/g)?.length;
  const work = (times: number) => `for (let n = 0; n < ${times}; n++) await device.getTemperature();`;

  test.each([
    ["an uncaught error", `throw new Error("crash");`],
    ["process.exit", "process.exit(3);"],
    ["a kill", `setTimeout(() => process.kill(process.pid, "SIGKILL"), 1000);`],
  ])("is whole after %s", (_, end) => {
    const trace = path("run.jsonl");
    expect(run(trace, work(50) + end).status).not.toBe(0);
    expect(temperatures(trace)).toBe(50);
  });

  test("a disk that fills up is reported once, the device carries on, and the file ends with a whole line", async () => {
    const trace = path("run.jsonl");
    const { stdout, status } = run(trace, `${work(1000)} await device.close(); console.log("done");`, "64");
    expect([stdout, status]).toEqual(["FILE_FAILED\ndone\n", 0]);
    expect((await entriesOf(trace)).at(-1)?.type).toBe("frame");
  });
});
