// A terminal for any device with the Nordic UART service: it sends each line that you type and prints what comes back.
//   npx tsx examples/uart-terminal.ts [PORT | echo=PORT]
import { once } from "node:events";
import { createInterface } from "node:readline";
import { AdvertisingData } from "nrf-ble";
import { openSerial, serialProfiles, SerialServer } from "nrf-ble/services";
import { typedLines } from "./support/ask.js";
import { printable, runExample, type Context } from "./support/run-example.js";

const serviceUuids = [serialProfiles.nordicUart.service];

async function terminal({ device, demo, log }: Context): Promise<void> {
  const report = await device.scanner.find({ serviceUuids });
  await using peer = await device.connect(report, { mtu: 247, discover: true });
  const serial = await openSerial(peer);
  log("Connected to", String(peer));

  if (demo) {
    serial.write("Hello over the air\n");
    log("Received:", String(await once(createInterface(serial), "line")));
    return;
  }

  serial.setEncoding("utf8").on("data", (text: string) => process.stdout.write(printable(text.replaceAll("\r", ""))));
  const send = async (): Promise<void> => {
    for await (const line of typedLines()) serial.write(`${line}\n`);
  };
  const ended = once(serial, "end");
  await Promise.race([ended, send().then(() => ended)]);
}

async function echo({ device, log }: Context): Promise<void> {
  const server = await SerialServer.addToDatabase(device.database);
  const advertiseData = new AdvertisingData({ flags: 0x06, localName: "Echo", serviceUuids });
  await device.advertiser.start({ advertiseData, intervalMs: 50, autoRestart: true });
  log('Advertising as "Echo"');

  for (;;) {
    const serial = await server.accept();
    log("Echoing for", String(serial.peer));
    serial.on("error", (error) => log(error.message)).pipe(serial);
  }
}

await runExample(import.meta.url, { terminal, echo });
