// Pairs with a passkey, bonds, and comes back without pairing again.
//   npx tsx examples/pairing.ts [PORT | central=PORT]
// A real dongle keeps its bonds in your bond file. Virtual ones keep them in memory.
import { EventEmitter, once } from "node:events";
import { AdvertisingData, GattError } from "nrf-ble";
import { ask } from "./support/ask.js";
import { runExample, type Context } from "./support/run-example.js";

/** Stands in for the person who reads the passkey from one screen and types it on the other. */
const screen = new EventEmitter();

async function peripheral({ device, log, stopped }: Context): Promise<void> {
  device.setDefaultSecurityParams({ bond: true, lesc: true, mitm: true, ioCapabilities: "displayOnly" });
  device.onPasskeyDisplayRequired.register((_, { passkey }) => {
    log("Passkey:", passkey);
    screen.emit("shown", passkey);
  });

  const service = await device.database.addService("fff0");
  await service.addCharacteristic("fff1", { read: true, value: "the secret", securityLevel: "authenticated" });
  const advertiseData = new AdvertisingData({ flags: 0x06, localName: "Safe" });
  await device.advertiser.start({ advertiseData, intervalMs: 50, autoRestart: true });
  log('Advertising as "Safe"');
  await stopped;
}

async function central({ device, demo, log }: Context): Promise<void> {
  const shown = once(screen, "shown");
  device.setDefaultSecurityParams({ bond: true, lesc: true, mitm: true, ioCapabilities: "keyboardOnly" });
  device.onPasskeyRequired.register(async (_, { resolve }) => {
    resolve(demo ? String(await shown) : await ask("Type the passkey: "));
  });

  for (const visit of ["First visit", "Second visit"]) {
    await using peer = await device.connect(await device.scanner.find({ name: "Safe" }), { discover: true });
    const secret = peer.database.getCharacteristic("fff1");
    await secret.read().catch((error: unknown) => {
      if (!(error instanceof GattError)) throw error;
      log(`${visit}: refused at first, with ${error.status}`);
    });

    // With a bond, this only encrypts.
    const { securityProcess, securityLevel } = await peer.security.pair();
    log(`${visit}: ${securityProcess} made the link ${securityLevel}. Read "${String(await secret.read())}"`);
  }
  log(
    "Bonded with",
    device.bonds
      .list()
      .map(({ peerAddress }) => String(peerAddress))
      .join(", "),
  );
}

await runExample(import.meta.url, { peripheral, central });
