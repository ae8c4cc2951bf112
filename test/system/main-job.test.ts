import { VirtualRadio } from "nrf-ble/simulator";
import { expect, test } from "vitest";
import { expectMainJob } from "../main-job.js";

test.runIf(process.platform !== "win32").each(["process", "inline"] as const)(
  "a peripheral serves a central through serialport on PTYs, with the link %s",
  async (link) => {
    const radio = new VirtualRadio();
    await using one = await radio.addDongle({ api: 5 }).openPty();
    await using two = await radio.addDongle({ api: 6 }).openPty();
    await expectMainJob([one.port, two.port], { link, bonds: ":memory:" });
    expect(radio.dongles.flatMap(({ reboots }) => reboots)).toEqual([]);
  },
);
