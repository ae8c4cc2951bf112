import { Duplex } from "node:stream";
import { AdvertisingData, BleDevice } from "nrf-ble";
import { flash, readPackage, type FlashProgress } from "nrf-ble/dfu";
import { VirtualClock, VirtualRadio, type BootloaderRequest, type VirtualDongle } from "nrf-ble/simulator";
import { describe, expect, test } from "vitest";
import { APPLICATION, entry, initPacket, manifest, packageFiles, SOFTDEVICE, zip } from "./packages.js";

const packages = { 5: await readPackage(zip(packageFiles(5))), 6: await readPackage(zip(packageFiles(6))) };
const changed = (files: Record<string, Buffer>) => readPackage(zip({ ...packageFiles(), ...files }));
const dfuFailed = (text: string) => ({
  code: "DFU_FAILED",
  message: expect.stringContaining(text),
  remedy: expect.any(String),
});

function bench(options: { api?: 3 | 5 | 6; bootloader?: boolean } = { bootloader: true }) {
  const clock = new VirtualClock();
  const radio = new VirtualRadio({ seed: 1, clock });
  return { clock, radio, dongle: radio.addDongle(options) };
}

/** Runs `act` just before the bootloader's nth request, or its nth of one kind. */
function before(dongle: VirtualDongle, nth: number, kind: BootloaderRequest | "request", act: () => void) {
  let seen = 0;
  dongle.bootloader.onRequest((request) => {
    if ((kind === "request" || kind === request) && ++seen === nth) act();
  });
}

async function firmwareOf(dongle: VirtualDongle) {
  await using device = new BleDevice(dongle);
  await device.open();
  return device.firmware;
}

test.each([5, 6] as const)("API %i: a new dongle is flashed through faults, then does the main job", async (api) => {
  const { radio, dongle } = bench();
  await expect(firmwareOf(dongle)).rejects.toMatchObject({
    code: "IN_BOOTLOADER",
    message: expect.stringContaining("nrf-ble flash"),
  });

  before(dongle, 6, "write", () => dongle.unplug());
  await expect(flash(dongle, packages[api])).rejects.toMatchObject(dfuFailed("went away"));
  dongle.replug();
  before(dongle, 3, "create", () => dongle.bootloader.corruptNextWrites(5));
  await flash(dongle, packages[api]);

  await using peripheral = new BleDevice(dongle);
  await using central = new BleDevice(radio.addDongle());
  await Promise.all([peripheral.open(), central.open()]);
  expect(peripheral.firmware).toMatchObject({ api, softDevice: api === 5 ? "S132" : "S140" });
  const service = await peripheral.database.addService("180d");
  const rate = await service.addCharacteristic("2a37", { notify: true, value: [0, 60] });
  await peripheral.advertiser.setAdvertiseData(new AdvertisingData({ flags: 0x06, localName: "Flashed" }));
  await peripheral.advertiser.start({ intervalMs: 50 });

  const peer = await central.connect(await central.scanner.find({ name: "Flashed" }));
  await peer.discoverServices();
  const values: Buffer[] = [];
  await peer.database.getCharacteristic("2a37").subscribe((_, { value }) => void values.push(value));
  expect(await rate.notify([0, 72])).toBe(1);
  await peer.disconnect();
  expect(values).toEqual([Buffer.of(0, 72)]);
  expect(dongle.reboots).toEqual([]);
});

describe("flash", () => {
  test("reports progress over the whole package, and leaves no timer", async () => {
    const { dongle, clock } = bench();
    const steps: FlashProgress[] = [];
    await flash(dongle, packages[5], { onProgress: (step) => steps.push(step) });
    expect(steps.map((step) => step.step === "sending" && step.sentBytes)).toEqual([0, 4096, 8192, 8192, 12288, 13192]);
    expect(steps.at(-1)).toMatchObject({ image: { kind: "application" }, totalBytes: 13192 });
    dongle.unplug();
    expect(clock.pendingTimers).toBe(0);
  });

  test.each([3, 5] as const)("asks for the button of a dongle that runs API %i, and waits for it", async (api) => {
    const { dongle, clock } = bench({ api });
    await flash(dongle, packages[6], {
      onProgress: ({ step }) => step === "waitingForButton" && clock.after(20_000, () => dongle.pressReset()),
    });
    expect([(await firmwareOf(dongle)).api, dongle.api, dongle.reboots]).toEqual([6, 6, []]);
  });

  test("gives up on a button that nobody presses, and leaves the dongle as it was", async () => {
    const { dongle } = bench({ api: 6 });
    await expect(flash(dongle, packages[5])).rejects.toMatchObject({ code: "TIMEOUT", timeoutMs: 120_000 });
    expect((await firmwareOf(dongle)).api).toBe(6);
  });

  test("refuses a dongle that is in use", async () => {
    const { dongle } = bench({ api: 5 });
    await using device = new BleDevice(dongle);
    await device.open();
    await expect(flash(dongle, packages[6])).rejects.toMatchObject({ code: "PORT_BUSY" });
  });

  test("succeeds when run again after an unplug before any request", async () => {
    const counted = bench();
    let requests = 0;
    counted.dongle.bootloader.onRequest(() => requests++);
    await flash(counted.dongle, packages[6]);
    expect(requests).toBeGreaterThan(40);

    for (let nth = 1; nth <= requests; nth++) {
      const { dongle } = bench({ api: 5, bootloader: true });
      before(dongle, nth, "request", () => dongle.unplug());
      const failed = await flash(dongle, packages[6]).catch((error: unknown) => error);
      expect(failed, `request ${nth}`).toMatchObject({ code: expect.stringMatching(/^(DFU_FAILED|PORT_NOT_FOUND)$/) });
      dongle.replug();
      await flash(dongle, packages[6], {
        onProgress: ({ step }) => step === "waitingForButton" && dongle.pressReset(),
      });
      expect([dongle.api, dongle.bootloader.running], `request ${nth}`).toEqual([6, false]);
    }
  });

  test("a cancelled flash frees the port, and half a frame left behind does not stop the next", async () => {
    const { dongle, clock } = bench();
    const running = flash(dongle, packages[6]);
    before(dongle, 3, "write", () => running.cancel());
    await expect(running).rejects.toMatchObject({ code: "CANCELLED" });
    await clock.sleep(1);
    const stream = dongle.open();
    stream.write(Buffer.of(0x08, 1, 2, 0xdb));
    stream.destroy();
    await flash(dongle, packages[6]);
    expect(dongle.api).toBe(6);
  });

  // Each image takes three EXECUTEs: the init packet and two objects.
  test.each([
    ["SoftDevice", 3, 9],
    ["application", 6, 6],
  ])("copes when the dongle restarts before its last answer to the %s arrives", async (_, nth, expected) => {
    const { dongle, clock } = bench();
    let executes = 0;
    dongle.bootloader.onRequest((request) => {
      if (request !== "execute" || ++executes !== nth) return;
      dongle.line.muted = true;
      clock.after(500, () => (dongle.line.muted = false));
    });
    await flash(dongle, packages[6]);
    expect([executes, (await firmwareOf(dongle)).api]).toEqual([expected, 6]);
  });

  test("does not take a line that dies at the very last request for a restart", async () => {
    const { dongle } = bench();
    before(dongle, 6, "execute", () => {
      dongle.bootloader.refuseNext("execute", 0x0a);
      dongle.line.muted = true;
    });
    await expect(flash(dongle, packages[5])).rejects.toMatchObject(dfuFailed("did not come back"));
  });

  test("gives up on a line that keeps damaging data, and on a bootloader that falls silent", async () => {
    const { dongle } = bench();
    dongle.bootloader.corruptNextWrites(4);
    await expect(flash(dongle, packages[5])).rejects.toMatchObject(dfuFailed("wrong CRC 4 times"));
    before(dongle, 2, "getCrc", () => (dongle.line.muted = true));
    await expect(flash(dongle, packages[5])).rejects.toMatchObject(dfuFailed("gave no answer"));
  });

  test.each<[string, number, number?]>([
    ["request is invalid", 0x00],
    ["not support the request", 0x02],
    ["parameter is invalid", 0x03],
    ["not enough room", 0x04],
    ["is not valid", 0x05],
    ["kind of object", 0x07],
    ["not permitted", 0x08],
    ["operation failed", 0x0a],
    ["wrong format", 0x0b, 0x02],
    ["unknown command", 0x0b, 0x03],
    ["init packet is invalid", 0x0b, 0x04],
    ["too low", 0x0b, 0x05],
    ["other hardware", 0x0b, 0x06],
    ["is not installed", 0x0b, 0x07],
    ["not signed", 0x0b, 0x08],
    ["kind of hash", 0x0b, 0x09],
    ["could not compute", 0x0b, 0x0a],
    ["kind of signature", 0x0b, 0x0b],
    ["does not match its hash", 0x0b, 0x0c],
    ["not enough space", 0x0b, 0x0d],
    ["no known reason (extended error 0x63)", 0x0b, 0x63],
  ])("explains a refusal: %s", async (cause, ...answer) => {
    const { dongle } = bench();
    dongle.bootloader.refuseNext("execute", answer[0], answer[1]);
    await expect(flash(dongle, packages[5])).rejects.toMatchObject(dfuFailed(cause));
  });

  test.each([
    ["other hardware", { "sd.dat": initPacket(SOFTDEVICE, { type: 1, accepts: [0, 0xa5], hardware: 51 }) }],
    ["is not installed", { "manifest.json": manifest({ application: entry("app") }) }],
  ])("a package that the bootloader refuses erases nothing: %s", async (cause, files) => {
    const { dongle } = bench({ api: 6, bootloader: true });
    await expect(flash(dongle, await changed(files))).rejects.toMatchObject(dfuFailed(cause));
    dongle.replug();
    expect((await firmwareOf(dongle)).api).toBe(6);
  });

  test("refuses a stream, a file name in place of a package, and an unknown option", async () => {
    const { dongle } = bench();
    await expect(flash(new Duplex() as never, packages[5])).rejects.toThrow("A stream cannot be flashed");
    await expect(flash(dongle, "a.zip" as never)).rejects.toThrow("readPackage");
    await expect(flash(dongle, packages[5], { progress: 1 } as never)).rejects.toThrow('no option "progress"');
  });
});

describe("the virtual bootloader, in the bytes of nrf_dfu_serial.c", () => {
  function talk() {
    const { dongle, clock } = bench();
    const stream = dongle.open();
    const send = async (hex: string) => {
      const escaped = hex.replaceAll(" ", "").replace(/../g, (byte) => ({ c0: "dbdc", db: "dbdd" })[byte] ?? byte);
      stream.write(Buffer.from(`${escaped}c0`, "hex"));
      await clock.sleep(1);
      return (stream.read() as Buffer | null)?.toString("hex") ?? "";
    };
    const init = async (packet: Buffer) => {
      await send(`01 01 ${Buffer.of(packet.length).toString("hex")}000000`);
      await send(`08 ${packet.toString("hex")}`);
      return send("04");
    };
    return { dongle, clock, send, init };
  }

  test("answers queries, and runs the last request again for an empty frame", async () => {
    const { send } = talk();
    expect(await send("07")).toBe("6007010308c0");
    expect(await send("06 01")).toBe("600601000200000000000000000000c0");
    expect(await send("06 03")).toBe("600605c0");
    expect(await send("05")).toBe("600502c0");
    expect(await send("09 c0")).toBe("600901dbdcc0");
    expect(await send("")).toBe("600901dbdcc0");
  });

  test("holds a host to the rules for objects", async () => {
    const { send, init } = talk();
    expect(await send("01 02 00100000")).toBe("600108c0");
    expect(await send("01 01 01020000")).toBe("600104c0");
    expect(await init(Buffer.from("nonsense"))).toBe("600405c0");
    expect(await init(initPacket(APPLICATION, { type: 0, accepts: [0xa5] }))).toBe("60040b07c0");
    expect(await init(initPacket(APPLICATION, { type: 2, accepts: [0] }))).toBe("60040b08c0");
    expect(await init(initPacket(Buffer.alloc(900 << 10), { type: 0, accepts: [0] }))).toBe("600404c0");
    expect(await init(initPacket(APPLICATION, { type: 0, accepts: [0] }))).toBe("600401c0");
    expect(await send("01 02 00080000")).toBe("600103c0");
    expect(await send("01 02 00200000")).toBe("600104c0");
    expect(await send("01 02 00100000")).toBe("600101c0");
    expect(await send("08 010203")).toBe("");
    expect(await send("03")).toBe("6003010000000000000000c0");
    await send("02 0100");
    expect(await send("08 00000000")).toBe("600301040000001cdf4421c0");
    expect(await send("04")).toBe("600408c0");
  });

  test("stays in charge after an image that does not match its hash", async () => {
    const { dongle, clock, send, init } = talk();
    await init(initPacket(Buffer.alloc(4), { type: 0, accepts: [0] }));
    await send("01 02 04000000");
    await send("08 00000001");
    expect(await send("04")).toBe("60040b0cc0");
    await clock.sleep(2000);
    expect(dongle.bootloader.running).toBe(true);
  });
});
