import { BleError, toError } from "../../support/errors.js";

/** serialport's errors have no code, only the text of `strerror` or of its own table in serialport_win.cpp. */
export function explainOpenFailure(
  path: string,
  cause: unknown,
  plugged: string,
  platform = process.platform,
): BleError {
  const { message } = toError(cause);
  // Windows has no permissions on ports: it denies access to one that is in use.
  if (/cannot lock port|resource busy|access denied/i.test(message)) {
    return new BleError(
      "PORT_BUSY",
      `Cannot open ${path}: another program, or another device in this one, has it open.`,
      {
        remedy: "Close that, or choose another dongle from `nrf-ble list`.",
        cause,
      },
    );
  }
  if (/permission denied|operation not permitted/i.test(message)) {
    return new BleError("PORT_FORBIDDEN", `Cannot open ${path}: permission denied.`, {
      remedy: platform === "linux" ? LINUX_PERMISSIONS : "Give this user read and write access to the port.",
      cause,
    });
  }
  if (/no such (file|device)|not a directory|device not configured|file not found/i.test(message)) {
    return portNotFound(`Cannot open ${path}: there is no such port.`, plugged, cause);
  }
  const reason = /inappropriate ioctl|is a directory/i.test(message)
    ? "it is not a serial port"
    : message.replace(/^Error:? /, "");
  return new BleError("PORT_FAILED", `Cannot open ${path}: ${reason}.`, {
    remedy: "Check the name against `nrf-ble list`, or plug the dongle in again.",
    cause,
  });
}

const LINUX_PERMISSIONS =
  "Join the port's group (`sudo usermod -aG dialout $USER`, or uucp on Arch) and log in again, or copy this " +
  "package's udev rule firmware/71-nrf-ble.rules to /etc/udev/rules.d/ and plug the dongle in again.";

export function portNotFound(message: string, plugged: string, cause?: unknown): BleError {
  return new BleError("PORT_NOT_FOUND", `${message} ${plugged}`, {
    remedy: "Check the cable, and the name against `nrf-ble list`.",
    cause,
  });
}

export function inBootloader(path: string): BleError {
  return new BleError("IN_BOOTLOADER", `The dongle on ${path} is in its bootloader.`, {
    remedy: "Run `nrf-ble flash` to install the connectivity firmware; if it has that already, plug it in again.",
  });
}
