/** The Date Time of the GATT Specification Supplement. It has no time zone. */
export interface DateTime {
  /** From 1582 to 9999, or 0 if unknown. */
  readonly year: number;
  /** From 1 to 12, or 0 if unknown. */
  readonly month: number;
  /** From 1 to 31, or 0 if unknown. */
  readonly day: number;
  /** From 0 to 23. */
  readonly hours: number;
  /** From 0 to 59. */
  readonly minutes: number;
  /** From 0 to 59. */
  readonly seconds: number;
}

/** In the order sent. Each part may also be 0. */
export const DATE_TIME_PARTS = [
  { part: "year", size: 2, min: 1582, max: 9999 },
  { part: "month", size: 1, min: 1, max: 12 },
  { part: "day", size: 1, min: 1, max: 31 },
  { part: "hours", size: 1, min: 0, max: 23 },
  { part: "minutes", size: 1, min: 0, max: 59 },
  { part: "seconds", size: 1, min: 0, max: 59 },
] as const;

type Part = (typeof DATE_TIME_PARTS)[number];

export function isValidPart(value: unknown, { min, max }: Part): boolean {
  return typeof value === "number" && Number.isInteger(value) && (value === 0 || (value >= min && value <= max));
}

export function partRange({ min, max }: Part): string {
  return `a whole number from ${min} to ${max}${min > 0 ? ", or 0 if unknown" : ""}`;
}

/** What a clock on this machine's wall shows at that moment. */
export function localDateTime(date: Date): DateTime {
  return {
    year: date.getFullYear(),
    month: date.getMonth() + 1,
    day: date.getDate(),
    hours: date.getHours(),
    minutes: date.getMinutes(),
    seconds: date.getSeconds(),
  };
}
