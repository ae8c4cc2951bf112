// What other people's programs showed about the dongle, each without that program. docs/verification.md has the runs.
import { describe, expect, test } from "vitest";
import { connectedPair } from "../helpers.js";
import { CONFIG, CONFIG_RSP, RawHost, RESET, SYNC, SYNC_RSP, unhex } from "./firmware-host.js";
import { ALL_CHANNELS, FLAGS, room } from "./gap-host.js";
import { bytes, gattRig } from "./gatt-rig.js";

const RESOURCES = 19;
const INVALID_ADV_HANDLE = 0x3004;

function configureSet(advHandle: number) {
  const advData = {
    advData: { bufId: 2, len: 3, data: unhex(FLAGS) },
    scanRspData: { bufId: 0, len: 0, data: null },
  };
  const advParams = {
    ...{ properties: { type: 1, anonymous: 0, includeTxPower: 0 }, peerAddr: null, interval: 64, duration: 0 },
    ...{ maxAdvEvts: 0, channelMask: ALL_CHANNELS, filterPolicy: 0, primaryPhy: 0, secondaryPhy: 0, setId: 0 },
    scanReqNotification: 0,
  };
  return { advHandle, advData, advParams };
}

describe("Nordic's heart-rate monitor for API 6", () => {
  test("leaves the count of advertising sets at 0, and still gets one", async () => {
    const host = await RawHost.linked({ api: 6 });
    const setRoles = (advSetCount: number) => {
      const roles = { periphRoleCount: 1, centralRoleCount: 1, centralSecCount: 1, qosChannelSurveyRoleAvailable: 0 };
      const fields = { cfgId: 0x40, cfg: { roleCountCfg: { ...roles, advSetCount } } } as const;
      return host.result({ kind: "command", name: "cfgSet", fields });
    };
    expect(await setRoles(2)).toBe(RESOURCES);
    expect(await setRoles(0)).toBe(0);
    expect(await host.result("0060")).toBe(0);
    expect(await host.result({ kind: "command", name: "gapAdvSetConfigure", fields: configureSet(0xff) })).toBe(0);
  });

  test("makes its set with the handle 0, and starts it again after a link without configuring", async () => {
    const { clock, host } = room();
    const [monitor, central] = [await host({ dongle: { api: 6 } }), await host({ dongle: { api: 5 } })];
    expect(await monitor.result("gapAdvStart", { advHandle: 0, connCfgTag: 1 })).toBe(INVALID_ADV_HANDLE);
    expect(await monitor.result("gapAdvSetConfigure", configureSet(1))).toBe(INVALID_ADV_HANDLE);
    expect(await monitor.call("gapAdvSetConfigure", configureSet(0))).toEqual({ result: 0, advHandle: 0 });
    await monitor.ok("gapAdvStart", { advHandle: 0, connCfgTag: 1 });

    await central.connect(monitor.addr);
    await clock.sleep(500);
    await central.ok("gapDisconnect", { connHandle: 0, hciStatusCode: 0x13 });
    await clock.sleep(500);
    expect(monitor.take("gapDisconnected")).toHaveLength(1);
    await monitor.ok("gapAdvStart", { advHandle: 0, connCfgTag: 1 });
    await central.scan();
    await clock.sleep(500);
    expect(central.heard()).toEqual([FLAGS]);
  });
});

describe("a refused GATT request", () => {
  const refusal = { connHandle: 0, gattStatus: 0x105, errorHandle: 0x17 };

  test("a read names its attribute, by which blatann and Nordic's ble_dis_c.c know it", () => {
    const rig = gattRig();
    rig.call("gattcRead", { handle: 0x17, offset: 0 });
    rig.peerSends("01 0a 1700 05");
    expect(rig.events()).toEqual([{ name: "gattcReadRsp", ...refusal, handle: 0x17, offset: 0, data: "" }]);
  });

  test.each([
    { kind: "write", writeOp: 1, opcode: "12", handle: 0x17 },
    { kind: "prepared write", writeOp: 4, opcode: "16", handle: 0x17 },
    { kind: "execute", writeOp: 5, opcode: "18", handle: 0 },
  ])("a $kind names its operation, by which blatann knows it", ({ writeOp, opcode, handle }) => {
    const rig = gattRig();
    rig.call("gattcWrite", { writeParams: { writeOp, flags: 1, handle, offset: 0, len: 1, value: bytes("01") } });
    rig.peerSends(`01 ${opcode} 1700 05`);
    expect(rig.events()).toEqual([{ name: "gattcWriteRsp", ...refusal, handle, writeOp, offset: 0, data: "" }]);
  });

  test("the driver needs only the status, which is all that ble_gattc.h promises", async () => {
    await using pair = await connectedPair([5, 5]);
    const [dongle] = pair.rig.radio.dongles;
    const empty = { ...refusal, handle: 0, offset: 0, data: new Uint8Array() };
    dongle!.onCommand(({ name }) => {
      if (name === "gattcRead") dongle!.sendEvent({ kind: "event", name: "gattcReadRsp", fields: empty });
      if (name !== "gattcWrite") return;
      dongle!.sendEvent({ kind: "event", name: "gattcWriteRsp", fields: { ...empty, writeOp: 0 } });
    });
    const expected = { status: "insufficientAuthentication", handle: 0x17 };
    dongle!.overrideNext("gattcRead", 0);
    await expect(pair.peer.database.read(0x17)).rejects.toMatchObject(expected);
    dongle!.overrideNext("gattcWrite", 0);
    await expect(pair.peer.database.write(0x17, [1])).rejects.toMatchObject(expected);
  });
});

describe("blatann's handshake, which has six CONFIGs and never volunteers a SYNC response", () => {
  /** Whether a CONFIG was confirmed. The dongle's own SYNC is due 400 ms after the host's. */
  async function linksUp(intervalMs: number) {
    const host = new RawHost();
    await host.exchange(RESET, 300);
    const heard = await host.exchange(SYNC, 0.1);
    for (let sent = 0; sent < 6; sent++) {
      const answers = (heard.includes(SYNC) ? SYNC_RSP : "") + (heard.includes(CONFIG) ? CONFIG_RSP : "");
      heard.splice(0, Infinity, ...(await host.exchange(answers + CONFIG, intervalMs)));
    }
    return heard.includes(CONFIG_RSP);
  }

  test("succeeds only if the dongle's SYNC comes before the fifth", async () => {
    expect(await linksUp(100.1)).toBe(true);
    expect(await linksUp(99.9)).toBe(false);
  });
});
