import { once } from "node:events";
import { connect } from "node:net";
import { VirtualRadio } from "nrf-ble/simulator";
import { expect, test } from "vitest";

test("an HCI controller serves one host at a time on loopback TCP", async () => {
  const controller = new VirtualRadio().addController({ address: "11:22:33:44:55:66" });
  await using served = await controller.listen();
  const { hostname, port } = new URL(served.port);
  expect(hostname).toBe("127.0.0.1");

  const host = connect(Number(port), hostname);
  host.write(Buffer.from("01091000", "hex"));
  expect(await once(host, "data")).toEqual([Buffer.from("040e0a01091000665544332211", "hex")]);
  await once(connect(Number(port), hostname), "close");

  await Promise.all([once(host, "close"), served.close()]);
  controller.open().destroy();
});
