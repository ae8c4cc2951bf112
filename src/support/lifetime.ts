import type { Clock } from "./clock.js";

/** Undoes a registration. */
export type Release = () => void;

type Listener = (reason: Error) => void;

/** A link in a list, since every operation joins and leaves its session's, which a `Set` pays for by rehashing. */
interface Registration {
  readonly owner: Lifetime;
  /** Absent once it has left the list. */
  listener: Listener | Lifetime | undefined;
  /** A reason that the listener is not told of. */
  readonly except: Error | undefined;
  previous: Registration | undefined;
  next: Registration | undefined;
}

/**
 * Something that ends once, for a reason: a session, a link, an operation.
 * An `AbortSignal` would do, but making one costs more than a whole command may.
 */
export class Lifetime {
  #reason: Error | undefined;
  #first: Registration | undefined;
  #last: Registration | undefined;
  #inParent: Registration | undefined;

  /** Why it ended; `undefined` while it lasts. */
  get reason(): Error | undefined {
    return this.#reason;
  }

  hasEnded(): boolean {
    return this.#reason !== undefined;
  }

  throwIfEnded(): void {
    if (this.#reason) throw this.#reason;
  }

  end(reason: Error): void {
    if (this.#reason) return;
    this.#reason = reason;
    const inParent = this.#inParent;
    this.#inParent = undefined;
    if (inParent) inParent.owner.#remove(inParent);
    while (this.#first) {
      const { listener, except } = this.#first;
      this.#remove(this.#first);
      if (typeof listener !== "function") listener?.end(reason);
      else if (reason !== except) listener(reason);
    }
  }

  /** Calls `listener` when this ends, or at once if it has. */
  onEnd(listener: Listener): Release {
    if (this.#reason) {
      listener(this.#reason);
      return () => undefined;
    }
    const registration = this.#add(listener, undefined);
    return () => this.#remove(registration);
  }

  /** A lifetime that ends with this one at the latest. */
  child(): Lifetime {
    return this.adopt(new Lifetime());
  }

  /** Makes a new lifetime end with this one at the latest. */
  adopt<Child extends Lifetime>(child: Child): Child {
    if (this.#reason) child.end(this.#reason);
    else child.#inParent = this.#add(child, undefined);
    return child;
  }

  /**
   * Waits for something, or rejects when this ends. `listen` runs at once, and what it returns runs afterwards either
   * way. The promise may be left unawaited, as happens when the command that should have caused the event fails.
   */
  until<T>(listen: (resolve: (value: T) => void, reject: (error: Error) => void) => Release | undefined): Promise<T> {
    const releases: (Release | undefined)[] = [];
    const promise = new Promise<T>((resolve, reject) => {
      releases.push(this.onEnd(reject));
      if (!this.#reason) releases.push(listen(resolve, reject));
    });
    const releaseAll = (): void => releases.forEach((release) => release?.());
    promise.then(releaseAll, releaseAll);
    return promise;
  }

  /** `work`'s outcome, unless this ends first. */
  race<T>(work: PromiseLike<T>): Promise<T> {
    // Observed even when this has ended already, or its failure would be an unhandled rejection.
    work.then(undefined, () => undefined);
    return this.until((resolve, reject) => void work.then(resolve, reject));
  }

  sleep(clock: Clock, ms: number): Promise<void> {
    return this.until((resolve: () => void) => {
      const timer = clock.after(ms, resolve);
      return () => timer.cancel();
    });
  }

  protected onEndExcept(except: Error, listener: Listener): void {
    if (!this.#reason) this.#add(listener, except);
    else if (this.#reason !== except) listener(this.#reason);
  }

  #add(listener: Listener | Lifetime, except: Error | undefined): Registration {
    const registration: Registration = { owner: this, listener, except, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = registration;
    else this.#first = registration;
    return (this.#last = registration);
  }

  #remove(registration: Registration): void {
    const { listener, previous, next } = registration;
    if (!listener) return;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    registration.listener = registration.previous = registration.next = undefined;
  }
}
