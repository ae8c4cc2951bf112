// What this process and its link processes have used. Only Linux tells about the link processes.
import { readdirSync, readFileSync } from "node:fs";

export const seesChildren = process.platform === "linux";

const read = (path: string): string => readFileSync(`/proc/${path}`, "utf8");
const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);

function parentOf(pid: string): number | undefined {
  try {
    return Number(/PPid:\s+(\d+)/.exec(read(`${pid}/status`))?.[1]);
  } catch {
    // It has ended since the listing.
    return undefined;
  }
}

export function children(): string[] {
  return seesChildren ? readdirSync("/proc").filter((pid) => /^\d+$/.test(pid) && parentOf(pid) === process.pid) : [];
}

/** Of every thread, so that the compiler and the garbage collector count. */
export function cpuMs(pids: string[]): number {
  const threads = pids.flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((id) => `${pid}/task/${id}`));
  const childrenNs = sum(threads.map((thread) => parseInt(read(`${thread}/schedstat`))));
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e3 + childrenNs / 1e6;
}

export function peakMb(pids: string[]): number {
  if (!seesChildren) return process.resourceUsage().maxRSS / 1024;
  return sum(["self", ...pids].map((pid) => Number(/VmHWM:\s+(\d+)/.exec(read(`${pid}/status`))?.[1]))) / 1024;
}
