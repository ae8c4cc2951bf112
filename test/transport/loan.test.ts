import { describe, expect, test } from "vitest";
import { report, seeds, SOAK_TIMEOUT_MS, soaking } from "../robustness/mode.js";
import { twoProcesses } from "./two-processes.js";

type Rig = Awaited<ReturnType<typeof twoProcesses>>;

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

async function expectAllOnceInOrder({ clock, seen, sent, dongle, link }: Rig) {
  await clock.sleep(5000);
  expect(seen).toMatchObject({ commands: upTo(sent.commands), events: upTo(sent.events), losses: [], portsOpen: 0 });
  expect(dongle.reboots).toEqual([]);
  expect(link.stats).toMatchObject({ packetsSent: sent.commands, packetsReceived: sent.commands + sent.events });
}

describe("the script borrows the line", () => {
  test("once for a whole burst, and gives it back afterwards without repeating a packet", async () => {
    await using rig = await twoProcesses();
    for (let count = 0; count < 2000; count++) {
      if (count % 3 === 0) rig.event();
      await rig.command();
    }
    expect(rig.seen).toMatchObject({ opens: 1, portsOpen: 1 });
    await rig.clock.sleep(200);
    expect(rig.seen.portsOpen).toBe(0);
    rig.event();
    await rig.command();

    await expectAllOnceInOrder(rig);
    expect(rig.link.stats).toMatchObject({ retransmissions: 0, duplicates: 0, damagedFrames: 0 });
  });

  test.each([
    ["never for commands that come slowly", {}, 10, 0],
    ["never from a port that may not be shared", { shareable: false }, 0, 0],
    ["never with a responseMs that a repeated response would miss", { responseMs: 300 }, 0, 0],
    ["not again once it could not open the port", { scriptMayOpen: false }, 0, 1],
  ])("%s", async (_title, options, pauseMs, opens) => {
    await using rig = await twoProcesses(options);
    for (let count = 0; count < 400; count++) await rig.command().then(() => rig.clock.sleep(pauseMs));
    await expectAllOnceInOrder(rig);
    expect(rig.seen.opens).toBe(opens);
  });

  test("and leaves gaps for events as the link process does", async () => {
    await using rig = await twoProcesses();
    await rig.borrow();
    rig.readAtMost(4096);
    const times: number[] = [];
    rig.dongle.onCommand(() => times.push(rig.clock.now()));
    for (let count = 0; count < 40; count++) await rig.command();
    const afterGaps = upTo(40).filter((index) => times[index]! - times[index - 1]! >= 1);
    expect(afterGaps).toEqual([8, 16, 24, 32]);
  });

  test.each([1.2, 1.4])("and gives it back between two frames of events that come every %d ms", async (periodMs) => {
    await using rig = await twoProcesses();
    await rig.borrow();
    rig.readAtMost(1);
    for (let count = 0; count < 800; count++) await rig.clock.sleep(periodMs).then(() => rig.event());
    expect(rig.seen.portsOpen).toBe(0);
    await expectAllOnceInOrder(rig);
    expect(rig.link.stats).toMatchObject({ duplicates: 0, damagedFrames: 0 });
  });
});

describe("when the script stalls during a loan", () => {
  test("the link process acknowledges before the dongle repeats anything", async () => {
    await using rig = await twoProcesses();
    await rig.borrow();
    upTo(40).forEach(() => rig.event());
    await rig.script.stall(10_000);
    await rig.command();
    await expectAllOnceInOrder(rig);
    expect(rig.link.stats).toMatchObject({ retransmissions: 0, duplicates: 0 });
  });

  test.each([
    ["its response comes", () => undefined],
    ["it was lost", ({ dongle }: Rig) => dongle.line.dropNext("toDongle")],
    ["its acknowledgement was lost", ({ dongle }: Rig) => dongle.line.dropNextAck()],
  ])("a command under way runs once if %s", async (_title, spoil) => {
    await using rig = await twoProcesses();
    await rig.borrow();
    await rig.clock.sleep(2);
    spoil(rig);
    await Promise.all([rig.command(), rig.script.stall(10_000)]);
    await rig.command();
    await expectAllOnceInOrder(rig);
  });

  test("what it reads on waking does not overtake the backlog, though it has the number expected", async () => {
    await using rig = await twoProcesses();
    await rig.borrow();
    rig.readAtMost(4096);
    await rig.clock.sleep(2);
    const woken = rig.script.stall(1000, "port");
    upTo(8).forEach(() => rig.event());
    await rig.clock.sleep(990);
    rig.event();
    await Promise.all([woken, rig.child.stall(20)]);
    await expectAllOnceInOrder(rig);
  });

  test.each([252, 10_000])(
    "for %i ms, each command has left by then, and no timeout is taken for silence",
    async (ms) => {
      await using rig = await twoProcesses();
      for (let position = 0; position < 10; position++) {
        await rig.borrow();
        for (let count = 0; count < position; count++) await rig.command();
        const stalled = Promise.all([rig.command(), rig.script.stall(ms)]);
        await rig.clock.sleep(5);
        expect(rig.seen.commands).toHaveLength(rig.sent.commands);
        await stalled;
      }
      await expectAllOnceInOrder(rig);
    },
  );

  test("a repeat of the last event is not delivered again", async () => {
    await using rig = await twoProcesses();
    await rig.borrow();
    await rig.clock.sleep(2);
    rig.dongle.line.dropNextAck("toDongle");
    rig.event();
    rig.event();
    await rig.clock.sleep(2);
    await rig.script.stall(3000);
    await expectAllOnceInOrder(rig);
    expect(rig.link.stats.duplicates).toBe(1);
  });

  test("a repeat of the last response does not pass for the next", async () => {
    await using rig = await twoProcesses();
    await rig.borrow();
    await rig.clock.sleep(2);
    rig.dongle.line.dropNextAck("toDongle");
    await rig.command();
    rig.dongle.line.dropNext("toDongle");
    await Promise.all([rig.command(), rig.script.stall(3000)]);
    await expectAllOnceInOrder(rig);
  });
});

describe("a loss during a loan is reported once, and the link can be reset", () => {
  test.each([
    ["port", ({ dongle }: Rig) => dongle.replug()],
    ["reboot", ({ dongle }: Rig) => dongle.reboot()],
    ["silence", ({ dongle }: Rig) => dongle.overrideNext("gapAppearanceSet", "silence")],
  ])("%s", async (cause, spoil) => {
    await using rig = await twoProcesses();
    await rig.borrow();
    await rig.clock.sleep(2);
    spoil(rig);
    expect(await rig.command()).toBe(false);
    await rig.link.reset();
    await rig.borrow();
    expect([await rig.command(), rig.seen.losses]).toEqual([true, [cause]]);
  });
});

test(
  "random stalls of either process, on a line that loses frames, lose, double and reorder nothing",
  { timeout: SOAK_TIMEOUT_MS },
  async () => {
    const lengthsMs = [5, 90, 140, 160, 245, 251, 254, 275, 420, 2500];
    let loans = 0;
    for (const seed of seeds(soaking ? "1-300" : "1-4")) {
      await using rig = await twoProcesses({ seed });
      const { random, script, child } = rig;
      for (let round = 0; round < 25; round++) {
        rig.dongle.line.lossRate = 0;
        await rig.borrow();
        rig.dongle.line.lossRate = random.below(2) * 0.02;
        for (let left = random.below(30); left > 0; left--) await rig.command();
        upTo(random.below(12)).forEach(() => rig.event());
        const answered = random.below(3) > 0 && rig.command();
        if (random.below(3) > 0) await rig.clock.sleep(random.below(20) / 10);
        const lengthMs = lengthsMs[random.below(lengthsMs.length)]!;
        await Promise.all([answered, script.stall(lengthMs), random.below(4) === 0 && child.stall(random.below(350))]);
        for (let left = 10; left > 0; left--) await rig.command();
      }
      await expectAllOnceInOrder(rig);
      loans += rig.seen.opens;
      expect(rig.seen.opens).toBeGreaterThan(10);
    }
    report(`stalls during loans: ${loans} loans`);
  },
);
