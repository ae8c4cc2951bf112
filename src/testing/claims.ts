import { randomUUID } from "node:crypto";
import { readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { systemCode } from "../support/errors.js";
import { replaceFile, whenNotInUse } from "../support/files.js";

/** One rig's place in the line for dongles, as a file that other processes read. It lasts no longer than they do. */
interface ClaimRecord {
  pid: number;
  /** Its place in the line. */
  ticket: number;
  pool: string[];
  count: number;
  /** Empty while it waits. */
  held: string[];
}

/**
 * A holder counts as dead when its process is gone, not when it misses a heartbeat: a script that sits at a breakpoint
 * must keep its dongles.
 */
function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return systemCode(error) === "EPERM";
  }
}

function isRecord(value: unknown): value is ClaimRecord {
  if (typeof value !== "object" || value === null) return false;
  const { pid, ticket, count, pool, held }: Partial<Record<keyof ClaimRecord, unknown>> = value;
  return [pid, ticket, count].every(Number.isInteger) && Array.isArray(pool) && Array.isArray(held);
}

async function liveClaims(folder: string): Promise<ClaimRecord[]> {
  const claims: ClaimRecord[] = [];
  for (const name of await readdir(folder)) {
    if (!name.endsWith(".claim")) continue;
    const path = join(folder, name);
    const record: unknown = await whenNotInUse(() => readFile(path, "utf8"))
      .then((text): unknown => JSON.parse(text))
      .catch(() => undefined);
    if (isRecord(record) && isAlive(record.pid)) claims.push(record);
    else await whenNotInUse(() => rm(path, { force: true }));
  }
  return claims.sort((a, b) => a.ticket - b.ticket);
}

async function locked<T>(folder: string, work: () => Promise<T>): Promise<T> {
  const { default: lockfile } = await import("proper-lockfile");
  const release = await lockfile.lock(folder, {
    lockfilePath: join(folder, "lock"),
    stale: 5000,
    retries: { retries: 400, minTimeout: 5, maxTimeout: 50, randomize: true },
    // By default this throws from a timer. The lock is held for milliseconds, so only a suspended process loses it.
    onCompromised: () => undefined,
  });
  try {
    return await work();
  } finally {
    await release().catch(() => undefined);
  }
}

export class Claim {
  readonly #folder: string;
  readonly #path: string;
  readonly #record: ClaimRecord;

  private constructor(folder: string, record: ClaimRecord) {
    this.#folder = folder;
    this.#path = join(folder, `${randomUUID()}.claim`);
    this.#record = record;
  }

  static enqueue(folder: string, pool: string[], count: number): Promise<Claim> {
    return locked(folder, async () => {
      const ticket = ((await liveClaims(folder)).at(-1)?.ticket ?? 0) + 1;
      const claim = new Claim(folder, { pid: process.pid, ticket, pool, count, held: [] });
      await claim.#save();
      return claim;
    });
  }

  /** Takes its ports if they are free and nobody ahead in the line is waiting for them. */
  tryToTake(): Promise<string[] | undefined> {
    const mine = this.#record;
    return locked(this.#folder, async () => {
      const unavailable = (await liveClaims(this.#folder)).flatMap(({ ticket, held, pool }) =>
        held.length === 0 && ticket < mine.ticket ? pool : held,
      );
      const free = mine.pool.filter((port) => !unavailable.includes(port));
      if (free.length < mine.count) return undefined;
      mine.held = free.slice(0, mine.count);
      await this.#save();
      return mine.held;
    });
  }

  withdraw(): Promise<void> {
    return whenNotInUse(() => rm(this.#path, { force: true }));
  }

  async #save(): Promise<void> {
    await replaceFile(this.#path, JSON.stringify(this.#record), { durable: false });
  }
}
