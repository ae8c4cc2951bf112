import { VirtualClock } from "nrf-ble/simulator";
import { onTestFinished } from "vitest";

/** A clock that stops with its test. A dongle that no driver resets would otherwise spin through the tests that follow. */
export function testClock(): VirtualClock {
  const clock = new VirtualClock();
  onTestFinished(() => void clock.pauseFor(new Promise(() => undefined)));
  return clock;
}
