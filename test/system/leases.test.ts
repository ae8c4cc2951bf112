import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { VirtualRadio } from "nrf-ble/simulator";
import { connectPair, openRig } from "nrf-ble/testing";
import { afterAll, expect, test, vi } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "nrf-ble-test-"));
vi.stubEnv("NRF_BLE_LEASES", folder);
afterAll(() => rmSync(folder, { recursive: true }));

const deviceOptions = { api: 5, link: "inline" } as const;

async function pool(count: number) {
  const radio = new VirtualRadio();
  const served = await Promise.all(Array.from({ length: count }, () => radio.addDongle().listen()));
  const ports = served.map(({ port }) => port);
  const close = async () => {
    await Promise.all(served.map((port) => port.close()));
  };
  return { ports, [Symbol.asyncDispose]: close };
}

test("rigs take turns at a pool, and never hold the same dongle", async () => {
  await using dongles = await pool(3);
  vi.stubEnv("NRF_BLE_PORTS", dongles.ports.join(", "));
  const inUse = new Set<string>();
  const useRig = async (devices: number) => {
    await using rig = await openRig({ devices, deviceOptions });
    const names = rig.devices.map(({ portName }) => portName);
    expect(names.filter((name) => inUse.has(name))).toEqual([]);
    for (const name of names) inUse.add(name);
    await Promise.all(rig.devices.map((device) => device.getAddress()));
    for (const name of names) inUse.delete(name);
    expect(() => rig.radio).toThrow("on real dongles");
    return names.length;
  };
  expect(await Promise.all([2, 2, 1, 1].map(useRig))).toEqual([2, 2, 1, 1]);
});

test("another process's lease holds while it lives, and is freed when it is killed", async () => {
  await using dongles = await pool(1);
  const options = { devices: 1, ports: dongles.ports, deviceOptions };
  const script = `import { openRig } from "nrf-ble/testing"; await openRig(${JSON.stringify(options)}); console.log("held");`;
  const holder = spawn(process.execPath, ["--input-type=module", "-e", script], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    await once(holder.stdout, "data");
    await expect(openRig({ ...options, leaseTimeoutMs: 0 })).rejects.toThrow("Other rigs hold them");
  } finally {
    holder.kill("SIGKILL");
  }
  await using rig = await openRig(options);
  expect(rig.devices[0]?.state).toBe("open");
});

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const hasSer2net = !spawnSync("ser2net", ["-v"]).error;

test.runIf(hasSer2net || process.env.NRF_BLE_ALL_TOOLS)("a rig works through the real ser2net", async () => {
  const radio = new VirtualRadio();
  await using one = await radio.addDongle({ api: 5 }).openPty();
  await using two = await radio.addDongle({ api: 6 }).openPty();
  const tcpPorts = [await freePort(), await freePort()];
  // The settings that docs/testing.md gives, on loopback.
  const configuration = [one, two].flatMap(({ port }, index) => [
    `connection: &dongle${index}`,
    `  accepter: tcp(nodelay),127.0.0.1,${tcpPorts[index]}`,
    `  connector: serialdev(nouucplock),${port},1000000n81,local`,
    "  options:",
    "    chardelay: false",
  ]);
  const ser2net = spawn("ser2net", ["-n", "-u", "-P", join(folder, "ser2net.pid"), "-Y", configuration.join("#")]);
  try {
    await using rig = await openRig({ ports: tcpPorts.map((port) => `tcp://127.0.0.1:${port}`) });
    const [central, peripheral] = rig.devices;
    const value = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    await (await peripheral.database.addService("180f")).addCharacteristic("2a19", { value });
    const { peer } = await connectPair(central, peripheral, { mtu: 247 });
    await peer.discoverServices({ services: ["180f"] });
    expect(await peer.database.getCharacteristic("2a19").read()).toEqual(value);
  } finally {
    ser2net.kill();
    await once(ser2net, "exit");
  }
});
