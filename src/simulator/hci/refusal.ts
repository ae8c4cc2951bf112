import { HciStatus } from "../../bluetooth/hci-status.js";

/** Ends a command with a status other than success. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`HCI status ${status}`);
    this.status = status;
  }
}

export function refuseUnless(condition: boolean, status: number): asserts condition {
  if (!condition) throw new Refusal(status);
}

export function requireValid(condition: boolean): asserts condition {
  refuseUnless(condition, HciStatus.invalidCommandParameters);
}

export function requireState(condition: boolean): asserts condition {
  refuseUnless(condition, HciStatus.commandDisallowed);
}

export function within(value: number, min: number, max: number): boolean {
  return value >= min && value <= max;
}
