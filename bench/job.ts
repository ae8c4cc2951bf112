export const WORKLOADS = ["command", "scan", "write", "notify", "idle"] as const;

/** One measurement. It reaches both of its processes as their first argument, in JSON. */
export interface Job {
  workload: (typeof WORKLOADS)[number];
  link: "inline" | "process";
  dongles: number;
  /** For each dongle. */
  links: number;
  /** Operations for each link, or for each dongle if the workload has no links. */
  each: number;
  /** How many different addresses the scan reports come from. */
  addresses: number;
}

export interface Figures {
  importMs: number;
  openMs: number;
  elapsedMs: number;
  cpuMs: number;
  peakMb: number;
}

export function ownJob(): Job {
  // main.ts wrote it.
  return JSON.parse(process.argv[2] ?? "") as Job;
}

export function linksOf({ workload, links }: Job): number {
  return workload === "write" || workload === "notify" ? links : 0;
}
