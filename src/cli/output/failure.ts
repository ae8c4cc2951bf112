import { GattError } from "../../bluetooth/gatt-error.js";
import { BleError, hasCode, systemCode, toError } from "../../support/errors.js";
import { printableLines, note, toJson } from "./print.js";

/** The library's remedies speak of its API. These say the same in flags. */
function commandLineRemedy(error: BleError): string | undefined {
  if (error instanceof GattError && /^insufficient(Authentication|Encryption)$/.test(error.status)) {
    return "The device wants a secure link: add --pair.";
  }
  if (error.code === "PAIRING_FAILED" && "reason" in error && error.reason === "keyMissing") {
    return "Pair again with `nrf-ble pair --force`.";
  }
  if (error.code === "SEVERAL_DONGLES") return "Choose one with --port, or in NRF_BLE_PORT.";
  if (error.code === "NO_DONGLE") {
    return (
      "Plug one in, or name it with --port; --port sim needs no hardware. A dongle with other firmware is not " +
      "recognised: press its reset button and run `nrf-ble flash`."
    );
  }
  return undefined;
}

/** What went wrong and what to do about it, apart. */
export function explain(thrown: unknown): { code: string; problem: string; remedy: string | undefined } {
  const error = toError(thrown);
  if (!(error instanceof BleError)) {
    return { code: systemCode(error) ?? "UNEXPECTED", problem: error.message, remedy: undefined };
  }
  const problem = error.remedy === undefined ? error.message : error.message.slice(0, -error.remedy.length - 1);
  return { code: error.code, problem, remedy: commandLineRemedy(error) ?? error.remedy };
}

/** Tells the user, and gives the exit code. Only a fault in this program shows its stack. */
export function reportFailure(thrown: unknown, json: boolean): 1 | 2 {
  const { code, problem, remedy } = explain(thrown);
  if (json) process.stderr.write(`${toJson({ error: { code, message: problem, remedy } })}\n`);
  else note(`error: ${problem}`);
  if (!json && remedy !== undefined) note(remedy);
  if (code === "UNEXPECTED") process.stderr.write(printableLines(`${toError(thrown).stack ?? ""}\n`));
  return hasCode(thrown, "INVALID_ARGUMENT") ? 2 : 1;
}
