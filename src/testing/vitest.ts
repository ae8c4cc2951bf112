import { test as base, type TestAPI } from "vitest";
import type { BleDevice } from "../index.js";
import type { VirtualRadio } from "../simulator/index.js";
import { connectPair, type ConnectedPair } from "./connect-pair.js";
import type { RigOptions } from "./rig-options.js";
import { NeedsSimulatorError, openRig, type Rig } from "./rig.js";

/** What a test can ask for. Each test gets a rig of its own, opened only if it asks for something on it. */
export interface BleFixtures {
  /** The options of `openRig`. Set them with `test.extend({ rigOptions: … })`. */
  rigOptions: RigOptions;
  /** The rig. It is closed after the test, and an error in a handler then fails the test. */
  rig: Rig;
  /** The first device. */
  central: BleDevice;
  /** The second device. */
  peripheral: BleDevice;
  /** A link from `central` to `peripheral`. */
  pair: ConnectedPair;
  /** The virtual radio, whose `dongles` are the devices'. On real dongles the test is skipped, saying why. */
  radio: VirtualRadio;
}

function deviceAt(rig: Rig, index: number): BleDevice {
  const device = rig.devices[index];
  if (!device) throw new RangeError(`This fixture needs a rig of at least ${index + 1} devices.`);
  return device;
}

/** vitest's `test`, with {@link BleFixtures}. */
export const test: TestAPI<BleFixtures> = base.extend<BleFixtures>({
  rigOptions: {},
  rig: async ({ rigOptions, task, onTestFailed }, use) => {
    const rig = await openRig({ name: task.name, ...rigOptions });
    const folder = rig.captureFolder;
    if (folder) onTestFailed(() => void process.stderr.write(`Captures of the failed test are in ${folder}\n`));
    await use(rig);
    if (task.result?.state !== "fail") rig.markPassed();
    await rig.close();
  },
  central: ({ rig }, use) => use(deviceAt(rig, 0)),
  peripheral: ({ rig }, use) => use(deviceAt(rig, 1)),
  pair: async ({ central, peripheral }, use) => use(await connectPair(central, peripheral)),
  radio: ({ rig, skip }, use) => {
    skip(!rig.virtual, new NeedsSimulatorError().message);
    return use(rig.radio);
  },
});
