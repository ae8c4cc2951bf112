import type { Lifetime } from "./lifetime.js";
import type { Waitable } from "./waitable.js";

/** `work`'s outcome. It is cancelled if `lifetime` ends first. */
export function follow<T>(work: Waitable<T>, lifetime: Lifetime): Promise<T> {
  return work.finally(lifetime.onEnd(() => work.cancel()));
}
