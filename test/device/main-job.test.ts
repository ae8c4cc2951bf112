import { VirtualClock, VirtualRadio } from "nrf-ble/simulator";
import { expect, test } from "vitest";
import { expectMainJob } from "../main-job.js";

test.each([
  [5, 5],
  [6, 6],
  [5, 6],
  [6, 5],
] as const)("a peripheral on API %i serves a central on API %i", async (first, second) => {
  const radio = new VirtualRadio({ seed: 1, clock: new VirtualClock() });
  await expectMainJob([radio.addDongle({ api: first }), radio.addDongle({ api: second })]);
  expect(radio.dongles.flatMap(({ reboots }) => reboots)).toEqual([]);
});
