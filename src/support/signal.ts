import type { Release } from "./lifetime.js";

/** An event inside the package, whose listeners are trusted not to throw. Users get a `BleEvent` instead. */
export class Signal<T = void> {
  // Replaced, never changed, so that listeners may come and go during an emit.
  #listeners: readonly ((value: T) => void)[] = [];

  listen(listener: (value: T) => void): Release {
    this.#listeners = [...this.#listeners, listener];
    return () => {
      this.#listeners = this.#listeners.filter((other) => other !== listener);
    };
  }

  emit(value: T): void {
    const listeners = this.#listeners;
    // Here and wherever every packet passes, `for…of` would double the code that V8 must warm up.
    for (let index = 0; index < listeners.length; index++) listeners[index]?.(value);
  }
}
