import { describe, expect, test } from "vitest";
import { STREAMS, wireLimit, wireRate } from "../../bench/wire-rate.js";

describe.each([5, 6] as const)("on API %i, with the line at 1 Mbaud", (api) => {
  test.each(Object.entries(STREAMS))("%s reach 90% of what the line allows", async (_, stream) => {
    const share = (await wireRate(stream, { api })) / wireLimit(stream);

    expect(share).toBeGreaterThanOrEqual(0.9);
    expect(share).toBeLessThanOrEqual(1);
  });
});
