/** Looks up a code's name in a table of names and codes. A code that is not listed is `"unknown"`. */
export function nameOfCode<Name extends string>(table: Readonly<Record<Name, number>>, code: number): Name | "unknown" {
  for (const name in table) if (table[name] === code) return name;
  return "unknown";
}
