import type { Waitable } from "../index.js";
import type { Lifetime } from "../support/lifetime.js";

/** `work`'s outcome. It is cancelled if `lifetime` ends first. */
export function follow<T>(work: Waitable<T>, lifetime: Lifetime): Promise<T> {
  return work.finally(lifetime.onEnd(() => work.cancel()));
}
