import type { ConnectOptions, BleDevice } from "nrf-ble";
import { VirtualClock } from "nrf-ble/simulator";
import { connectPair, NeedsSimulatorError, openRig, type Rig, type RigOptions } from "nrf-ble/testing";
import { describe, expect, test as vitestTest, type TestContext } from "vitest";

export { connectPair, record } from "nrf-ble/testing";

export type Apis = readonly (5 | 6)[];

/** Set NRF_BLE_PORTS to run the scenarios on real dongles. */
const onHardware = Boolean(process.env.NRF_BLE_PORTS?.trim());

/** Declares scenarios for API 5, for API 6 and for one of each. Real dongles run what they have, so once. */
export function describeOnEachApi(title: string, declare: (apis: Apis) => void): void {
  if (onHardware) return void describe(`${title}, on real dongles`, () => declare([5, 5]));
  describe(`${title}, on API 5`, () => declare([5, 5]));
  describe(`${title}, on API 6`, () => declare([6, 6]));
  describe(`${title}, on API 6 with API 5`, () => declare([6, 5]));
}

/** vitest's `test`, except that on real dongles a scenario is passed over, with the reason, if it cannot run there. */
export function scenario(title: string, body: (context: TestContext) => Promise<void>, timeoutMs?: number): void {
  vitestTest(
    title,
    async (context) => {
      try {
        await body(context);
      } catch (error) {
        const { skip } = context;
        if (error instanceof NeedsSimulatorError) skip(error.message);
        const code = error instanceof Error && "code" in error && error.code;
        if (onHardware && (code === "NO_DONGLE" || code === "NOT_SUPPORTED")) skip(String(error));
        throw error;
      }
    },
    timeoutMs ?? (onHardware ? 900_000 : undefined),
  );
}

/** A rig in virtual time. Disposing it also fails the test if the driver made a dongle reboot, unless `mayReboot`. */
export async function openRoom<const Count extends number = 2>({
  mayReboot = false,
  ...options
}: RigOptions<Count> & { mayReboot?: boolean } = {}): Promise<Rig<Count>> {
  const rig = await openRig({ clock: new VirtualClock(), ...options });
  const close = rig.close.bind(rig);
  rig.close = async () => {
    await close();
    if (rig.virtual && !mayReboot) expect(rig.radio.dongles.flatMap((dongle) => dongle.reboots)).toEqual([]);
  };
  return rig;
}

/** Two devices with a link between them. `serve` builds the peripheral's database first, and its result is `local`. */
export async function connectedPair<Local = undefined>(
  apis: Apis,
  options: Omit<RigOptions, "devices"> & {
    serve?: (peripheral: BleDevice, central: BleDevice) => Local | Promise<Local>;
    connect?: ConnectOptions;
    mayReboot?: boolean;
  } = {},
) {
  const { serve, connect, ...rigOptions } = options;
  const rig = await openRoom({ ...rigOptions, api: apis, devices: 2 });
  try {
    const [central, peripheral] = rig.devices;
    const local = (await serve?.(peripheral, central)) as Local;
    const { peer, client } = await connectPair(central, peripheral, connect);
    return { rig, central, peripheral, peer, client, local, [Symbol.asyncDispose]: () => rig.close() };
  } catch (error) {
    await rig.close();
    throw error;
  }
}
