/**
 * Runs `task` once pending promises have settled, in the order of the calls. A response and the notification after it
 * can come in one read from the port, and code written for either API starts listening only after its `await`.
 */
export function later(task: () => void): void {
  setImmediate(task);
}
