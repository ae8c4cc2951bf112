/** True under `npm run soak` or with SOAK=1, which run these tests at their full counts. */
export const soaking = process.env.npm_lifecycle_event === "soak" || Boolean(process.env.SOAK);

export const SOAK_TIMEOUT_MS = soaking ? 6 * 3_600_000 : undefined;

/** The seeds that SOAK_SEEDS names, as "17" or "1-500". */
export function seeds(usual: string): number[] {
  const text = process.env.SOAK_SEEDS ?? usual;
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (first === undefined || Number(last) < Number(first)) {
    throw new Error(`SOAK_SEEDS must look like 17 or 1-500, not "${text}".`);
  }
  return Array.from({ length: Number(last) - Number(first) + 1 }, (_, index) => Number(first) + index);
}

/** Prints a figure of the long mode. */
export function report(line: string): void {
  if (soaking) process.stdout.write(`${line}\n`);
}
