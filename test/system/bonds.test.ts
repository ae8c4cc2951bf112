import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { StoredIdentity } from "nrf-ble";
import { expect, test } from "vitest";
import { scratchFiles } from "../security/helpers.js";

const newFile = scratchFiles();

// Bonds with one new peripheral after another, and prints each address once pair() has resolved.
const SCRIPT = `
import { once } from "node:events";
import { BleDevice } from "nrf-ble";
import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
const { bonds, first, count } = JSON.parse(process.argv[1]);
const radio = new VirtualRadio({ clock: new VirtualClock() });
const dongle = radio.addDongle({ address: "C0:00:00:00:00:01" });
// Not marked as virtual, so that it gets a real dongle's default.
const central = new BleDevice({ open: () => dongle.open(), clock: dongle.clock }, { api: 5, bonds });
const peripheral = new BleDevice(radio.addDongle(), { api: 5 });
for (const device of [central, peripheral]) {
  device.setDefaultSecurityParams({ bond: true });
  await device.open();
}
console.log("ready");
await radio.clock.pauseFor(once(process.stdin.resume(), "end"));
for (let number = first; number < first + count; number++) {
  const address = "D0:00:00:00:" + number.toString(16).toUpperCase().padStart(4, "0").replace(/../, "$&:") + ",s";
  await peripheral.setAddress(address);
  await peripheral.advertiser.start({ intervalMs: 20 });
  const peer = await central.connect(address, { pair: true });
  console.log(address);
  await peer.disconnect();
  await radio.clock.sleep(100);
}
await Promise.all([central.close(), peripheral.close()]);
`;

async function startBonding(job: { bonds?: string; first: number; count: number }, home = newFile()) {
  const env = { ...process.env, HOME: home, XDG_DATA_HOME: home, LOCALAPPDATA: home, DEBUG: "nrf-ble:*" };
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  const child = spawn(process.execPath, ["--input-type=module", "-e", SCRIPT, JSON.stringify(job)], { cwd, env });
  const run = { child, bonded: [] as string[], log: "", closed: once(child, "close") };
  child.stderr.on("data", (chunk: Buffer) => (run.log += chunk.toString()));
  const lines = createInterface({ input: child.stdout });
  lines.on("line", (line) => line === "ready" || run.bonded.push(line));
  await Promise.race([once(lines, "line"), run.closed]);
  expect(child.exitCode, run.log.slice(-2000)).toBeNull();
  return run;
}

function peersIn(path: string) {
  const { identities } = JSON.parse(readFileSync(path, "utf8")) as { identities: Record<string, StoredIdentity> };
  return identities["C0:00:00:00:00:01,s"]!.bonds.map(({ peer }) => peer);
}

test("two processes that bond at once both keep theirs", async () => {
  const bonds = newFile();
  const runs = await Promise.all([0, 100].map((first) => startBonding({ bonds, first, count: 12 })));
  for (const { child } of runs) child.stdin.end();
  for (const run of runs) expect(await run.closed, run.log.slice(-2000)).toEqual([0, null]);
  expect(peersIn(bonds).sort()).toEqual(runs.flatMap(({ bonded }) => bonded));
  expect(peersIn(bonds)).toHaveLength(24);
});

test("killing a process while it saves loses no earlier bond, and its lock does not block the next", async () => {
  const bonds = newFile();
  const lock = `${bonds}.lock`;
  const promised: string[] = [];
  let locksLeft = 0;
  const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
  for (let round = 0; round < 5 || (locksLeft === 0 && round < 20); round++) {
    const run = await startBonding({ bonds, first: 1000 * round, count: 1000 });
    run.child.stdin.end();
    while (run.child.exitCode === null && !(run.bonded.length >= 2 && existsSync(lock))) await pause(1);
    if (round > 0) await pause(round % 5);
    run.child.kill("SIGKILL");
    expect(await run.closed, run.log.slice(-2000)).toEqual([null, "SIGKILL"]);
    promised.push(...run.bonded);
    expect(peersIn(bonds)).toEqual(expect.arrayContaining(promised));
    if (!existsSync(lock)) continue;
    locksLeft++;
    // Aged, so that the next process waits only the last moments of the 5 s that a lock takes to go stale.
    utimesSync(lock, new Date(), new Date(Date.now() - 4500));
  }
  expect(locksLeft).toBeGreaterThan(0);
});

test("a real dongle's bonds go to a private file in the user's data folder, and its keys to no log", async () => {
  const home = newFile();
  const run = await startBonding({ first: 1, count: 1 }, home);
  run.child.stdin.end();
  expect(await run.closed, run.log.slice(-2000)).toEqual([0, null]);
  const files = readdirSync(home, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".json"));
  expect(files).toEqual([expect.stringMatching(/nrf-ble.*bonds\.json$/)]);
  const path = join(home, files[0]!);
  expect(peersIn(path)).toEqual(["D0:00:00:00:00:01,s"]);
  if (process.platform !== "win32") expect(statSync(path).mode & 0o777).toBe(0o600);

  expect(run.log).toContain("gapAuthStatus");
  const keys = readFileSync(path, "utf8").match(/(?<="(?:ltk|irk)": ")\w+/g)!;
  expect(keys).toHaveLength(2);
  for (const key of keys) expect(run.log.toLowerCase().replace(/\W/g, "")).not.toContain(key);
});
