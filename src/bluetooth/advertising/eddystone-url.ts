import { BleError, invalidArgument } from "../../support/errors.js";
import { show } from "../../support/text.js";

// Both tables are in the order of their codes: the Eddystone specification, eddystone-url.
const SCHEMES = ["http://www.", "https://www.", "http://", "https://"];
const DOMAINS = [".com", ".org", ".edu", ".net", ".info", ".biz", ".gov"];
const EXPANSIONS = [...DOMAINS.map((domain) => `${domain}/`), ...DOMAINS];
const EXPANSION_PATTERN = new RegExp(EXPANSIONS.join("|").replaceAll(".", "\\."), "g");
const GRAPHIC_ASCII = /^[!-~]+$/;
const MAX_ENCODED_LENGTH = 17;

/** The scheme's code, then the rest with its endings abbreviated. */
export function compressUrl(url: string): Buffer {
  const lowerCase = url.toLowerCase();
  const scheme = SCHEMES.find((prefix) => lowerCase.startsWith(prefix));
  const rest = url.slice(scheme?.length);
  if (scheme === undefined || !GRAPHIC_ASCII.test(rest)) {
    throw invalidArgument(
      `${show(url)} cannot be an Eddystone URL.`,
      "Start it with http:// or https://, and percent-encode spaces and anything outside ASCII.",
    );
  }
  const encoded = rest.replace(EXPANSION_PATTERN, (ending) => String.fromCharCode(EXPANSIONS.indexOf(ending)));
  if (encoded.length > MAX_ENCODED_LENGTH) {
    throw new BleError(
      "LIMIT_EXCEEDED",
      `${show(url)} takes ${encoded.length} bytes after its scheme; an Eddystone URL holds ${MAX_ENCODED_LENGTH}.`,
      { remedy: "Use a shorter address." },
    );
  }
  return Buffer.from(String.fromCharCode(SCHEMES.indexOf(scheme)) + encoded, "latin1");
}

/** `undefined` if the bytes use a reserved code. */
export function expandUrl(bytes: Buffer): string | undefined {
  const scheme = SCHEMES[bytes.readUInt8(0)];
  let rest = "";
  for (const code of bytes.subarray(1)) rest += EXPANSIONS[code] ?? String.fromCharCode(code);
  return scheme !== undefined && GRAPHIC_ASCII.test(rest) ? scheme + rest : undefined;
}
