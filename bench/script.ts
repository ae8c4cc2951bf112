// The process that is measured. Its arguments are the job and the ports.
import { setTimeout as sleep } from "node:timers/promises";
import type { BleDevice, LocalCharacteristic } from "nrf-ble";
import { linksOf, ownJob, type Figures, type Job } from "./job.js";
import { children, cpuMs, peakMb } from "./usage.js";

const IDLE_MS = 10_000;
const job = ownJob();

const importStart = performance.now();
const library = await import("nrf-ble");
const importMs = performance.now() - importStart;
const { addStream, advertise, inParallel, VALUE } = await import("./stream.js");

function counter(goal: number): { count: () => void; reached: Promise<void> } {
  let left = goal;
  let finish: () => void;
  return { count: () => (--left === 0 ? finish() : undefined), reached: new Promise((resolve) => (finish = resolve)) };
}

async function awaitClients(device: BleDevice): Promise<LocalCharacteristic> {
  const stream = await addStream(device);
  await advertise(device);
  while (stream.subscribers.length < job.links) await stream.onSubscriptionChange.next();
  await device.advertiser.stop();
  // For the last client to hear that it has subscribed.
  await sleep(200);
  return stream;
}

/** Each sets a device up, and gives the work to be measured. */
const workloads: Record<Job["workload"], (device: BleDevice) => Promise<() => Promise<unknown>>> = {
  command: async (device) => () => inParallel(1, job.each, () => device.getAddress()),

  async scan(device) {
    const { count, reached } = counter(job.each);
    device.scanner.onScanReceived.register((_, { advertiseData }) => {
      if (advertiseData.manufacturerData.length > 0) count();
    });
    return () => Promise.all([device.scanner.watch(), reached]);
  },

  async write(device) {
    const stream = await awaitClients(device);
    const { count, reached } = counter(job.each * job.links);
    stream.onWrite.register(count);
    return () => Promise.all([stream.notify([1]), reached]);
  },

  async notify(device) {
    const stream = await awaitClients(device);
    return () =>
      Promise.all(stream.subscribers.map((peer) => inParallel(16, job.each, () => stream.notify(VALUE, { peer }))));
  },

  async idle() {
    // V8 shrinks its heap once, about 8 s after the start.
    await sleep(IDLE_MS);
    return () => sleep(IDLE_MS);
  },
};

const devices = process.argv.slice(3).map((port) => {
  const device = new library.BleDevice(port, { api: 5, link: job.link, bonds: ":memory:" });
  device.configure({ maxConnectedClients: linksOf(job) });
  return device;
});
const openStart = performance.now();
await Promise.all(devices.map((device) => device.open()));
const openMs = performance.now() - openStart;

const work = await Promise.all(devices.map(workloads[job.workload]));
const pids = children();
const [cpuBefore, start] = [cpuMs(pids), performance.now()];
await Promise.all(work.map((run) => run()));
const elapsedMs = performance.now() - start;
const figures: Figures = { importMs, openMs, elapsedMs, cpuMs: cpuMs(pids) - cpuBefore, peakMb: peakMb(pids) };

await Promise.all(devices.map((device) => device.close()));
process.send?.(figures);
