import { invalidArgument } from "./errors.js";
import { show } from "./text.js";

/** Throws unless `value` is acceptable. `name` is what the message calls it. */
export type Check = (value: unknown, name: string) => void;

/** One check for each option, so that the compiler notices an option without one. */
export type Checks<Options> = { readonly [Name in keyof Options]-?: Check };

export function expecting(expectation: string, accepts: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!accepts(value)) throw invalidArgument(`${name} must be ${expectation}, not ${show(value)}.`);
  };
}

export function integer(min: number, max: number): Check {
  return expecting(
    `a whole number from ${min} to ${max}`,
    (value) => typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
  );
}

export function between(min: number, max: number): Check {
  return expecting(
    `a number from ${min} to ${max}`,
    (value) => typeof value === "number" && value >= min && value <= max,
  );
}

export function oneOf(choices: readonly unknown[]): Check {
  return expecting(`one of ${choices.map(show).join(", ")}`, (value) => choices.includes(value));
}

export function arrayOf(item: Check): Check {
  return (value, name) => {
    if (!Array.isArray(value)) throw invalidArgument(`${name} must be an array, not ${show(value)}.`);
    value.forEach((element, index) => item(element, `${name}[${index}]`));
  };
}

/** An option that is itself an object of options. */
export function nested<Options>(checks: Checks<Options>): Check {
  return (value, name) => checkOptions(name, value, checks, `${name}.`);
}

export const boolean: Check = expecting("true or false", (value) => typeof value === "boolean");
export const text: Check = expecting("a string", (value) => typeof value === "string");
export const callback: Check = expecting("a function", (value) => typeof value === "function");
/** `Infinity` means no limit. */
export const duration: Check = expecting(
  "a number of milliseconds, 0 or more",
  (value) => typeof value === "number" && value >= 0,
);
/** For an option that the code which converts it will check. */
export const checkedOnUse: Check = () => undefined;

/** Refuses unknown options and bad values. An option set to `undefined` counts as left out. */
export function checkOptions<Options>(owner: string, options: unknown, checks: Checks<Options>, prefix = ""): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw invalidArgument(`${owner} takes an object of options, not ${show(options)}.`);
  }
  const known: Readonly<Record<string, Check>> = checks;
  for (const [name, value] of Object.entries(options)) {
    const check = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!check) throw invalidArgument(`${owner} has no option ${show(name)}.`, suggest(name, Object.keys(known)));
    if (value !== undefined) check(value, prefix + name);
  }
}

/** `base` with the options that were really given laid over it. */
export function withOptions<Base extends object>(base: Base, options: Partial<Base> = {}): Base {
  return { ...base, ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) };
}

function suggest(name: string, names: string[]): string {
  const typed = name.toLowerCase().replaceAll("_", "");
  const close = names.find((known) => known.toLowerCase() === typed || known.toLowerCase() === `${typed}ms`);
  if (close !== undefined) return `Did you mean "${close}"?`;
  const limit = /^timeout(ms)?$/.test(typed)
    ? " To limit how long a call takes, add `.wait({ timeoutMs })` to it."
    : "";
  return `Its options are: ${names.join(", ")}.${limit}`;
}
