// The process that is not measured: virtual dongles on real ports, and the peers that the script talks to.
import { BleDevice } from "nrf-ble";
import { VirtualRadio, type VirtualDongle } from "nrf-ble/simulator";
import { linksOf, ownJob } from "./job.js";
import { connectToStream, inParallel, VALUE } from "./stream.js";

const job = ownJob();

/** Every report differs from its device's last, which is the scanner's dearest case. */
function sendReport(dongle: VirtualDongle, number: number): void {
  const data = Buffer.concat([
    Buffer.from("0201060bffffff000000000000000003030f180b09", "hex"),
    Buffer.from("Sensor-000"),
  ]);
  data.writeUInt32LE(number, 7);
  const addr = Buffer.alloc(6, 0xe6);
  addr.writeUInt32LE(number % job.addresses);
  const peerAddr = { addrIdPeer: 0, addrType: 1, addr };
  const fields = { connHandle: 0xffff, peerAddr, directAddr: peerAddr, rssi: -60, scanRsp: 0, type: 0, data };
  dongle.sendEvent({ kind: "event", name: "gapAdvReport", fields });
}

function floodOnScan(dongle: VirtualDongle): void {
  dongle.onCommand(({ name }) => {
    if (name === "gapScanStart") for (let number = 0; number < job.each; number++) sendReport(dongle, number);
  });
}

/** One after the other, since each needs an advertisement to itself. The script's first notification means "go". */
async function connectPeers(radio: VirtualRadio): Promise<void> {
  for (let index = 0; index < linksOf(job); index++) {
    const device = new BleDevice(radio.addDongle(), { api: 5, bonds: ":memory:" });
    await device.open();
    const remote = await connectToStream(device);
    if (job.workload !== "write") continue;
    remote.onNotificationReceived.register(() => inParallel(8, job.each, () => remote.writeWithoutResponse(VALUE)));
  }
}

async function serve(): Promise<string> {
  const radio = new VirtualRadio({ seed: 1 });
  const dongle = radio.addDongle();
  floodOnScan(dongle);
  void connectPeers(radio);
  return (await (process.platform === "win32" ? dongle.listen() : dongle.openPty())).port;
}

process.on("disconnect", () => process.exit());
process.send?.(await Promise.all(Array.from({ length: job.dongles }, serve)));
