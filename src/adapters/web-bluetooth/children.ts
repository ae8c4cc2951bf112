import type { Grant } from "./context.js";

/** The end of the specification's GetGATTChildren: those with this UUID, or all, and never none. */
export function pick<Child extends { uuid: string }>(
  kind: string,
  children: Child[],
  uuid: string | undefined,
): [Child, ...Child[]] {
  const [first, ...rest] = children.filter((child) => uuid === undefined || child.uuid === uuid);
  if (first) return [first, ...rest];
  const found = children.length > 0 ? ` There are: ${children.map((child) => child.uuid).join(", ")}.` : "";
  throw new DOMException(`No ${kind}${uuid === undefined ? "" : ` ${uuid}`} was found.${found}`, "NotFoundError");
}

export function checkGranted({ services }: Grant, uuid: string | undefined): void {
  if (uuid === undefined ? services.size > 0 : services.has(uuid)) return;
  throw new DOMException(
    `Access to ${uuid === undefined ? "any service" : `service ${uuid}`} was not asked for. ` +
      "Add it to optionalServices in requestDevice().",
    "SecurityError",
  );
}
