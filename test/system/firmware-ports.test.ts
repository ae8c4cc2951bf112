import { once } from "node:events";
import { constants, openSync } from "node:fs";
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { ReadStream } from "node:tty";
import { VirtualRadio } from "nrf-ble/simulator";
import { describe, expect, test } from "vitest";
import { ack, HANDSHAKE, hex, rpc, SYNC, SYNC_RSP, unhex } from "../simulator/firmware-host.js";

/** Writes frames, and settles once the expected ones have come. */
function exchange(stream: Duplex, frames: string, expected: string) {
  return new Promise<void>((resolve) => {
    let received = "";
    const onData = (bytes: Buffer) => {
      received += hex(bytes);
      if (!received.includes(expected)) return;
      stream.off("data", onData);
      resolve();
    };
    stream.on("data", onData).write(unhex(frames));
  });
}

const dial = (port: string) => connect(Number(new URL(port).port), "127.0.0.1");

test("over TCP one host at a time has the dongle, until it is unplugged", async () => {
  const dongle = new VirtualRadio().addDongle();
  await using served = await dongle.listen();
  expect(served.port).toMatch(/^tcp:\/\/127\.0\.0\.1:\d+$/);
  const first = dial(served.port);
  await exchange(first, SYNC, SYNC_RSP);
  await once(dial(served.port).resume(), "close");

  dongle.replug();
  await once(first, "close");
  await exchange(dial(served.port), SYNC, SYNC_RSP);
  const taken = Number(new URL(served.port).port);
  await expect(dongle.listen({ port: taken })).rejects.toMatchObject({ code: "PORT_BUSY" });
});

describe.runIf(process.platform !== "win32")("a PTY", () => {
  const open = (path: string) => new ReadStream(openSync(path, constants.O_RDWR | constants.O_NOCTTY));

  test("passes every byte unchanged, and outlasts hosts and reboots", async () => {
    const dongle = new VirtualRadio().addDongle();
    await using served = await dongle.openPty();
    const first = open(served.port);
    const everyByte = hex(Uint8Array.from({ length: 256 }, (_, index) => index));
    const values: unknown[] = [];
    dongle.onCommand((command) => values.push(command.name === "gattsSysAttrSet" && command.fields.sysAttrData));
    await exchange(first, HANDSHAKE + rpc(0, `00a9 0000 0001 01 ${everyByte} 00000000`), rpc(0, "01a901300000", 1));
    expect(values).toEqual([Uint8Array.from(unhex(everyByte))]);
    dongle.sendEvent(unhex(everyByte));
    await exchange(first, ack(1), rpc(1, everyByte, 1));
    await once(first.destroy(), "close");

    const second = open(served.port);
    dongle.reboot();
    await exchange(second, "", SYNC);
    await exchange(second, SYNC, SYNC_RSP);
    second.destroy();
  });
});
