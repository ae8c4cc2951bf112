/** `value` times ten to the `exponent`, without the error of a binary multiplication: 364 and -1 give exactly 36.4. */
export function timesPowerOfTen(value: number | bigint, exponent: number): number {
  const [digits, own = "0"] = String(value).split("e");
  return Number(`${digits ?? ""}e${Number(own) + exponent}`);
}
