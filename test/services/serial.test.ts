import { createHash } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { openSerial, SerialServer, type SerialProfile, type SerialStream } from "nrf-ble/services";
import { expect } from "vitest";
import { connectedPair, openRoom, record, scenario } from "../helpers.js";

const serving = (profile?: SerialProfile, mtu?: number) =>
  connectedPair([5, 5], {
    serve: ({ database }) => SerialServer.addToDatabase(database, { profile }),
    connect: { discover: true, mtu, dataLength: mtu && 251 },
  });
const noise = (seed: string, outputLength: number) => createHash("shake128", { outputLength }).update(seed).digest();
const write = (stream: SerialStream, data: string | Buffer) =>
  new Promise<void>((resolve, reject) => stream.write(data, (error) => (error ? reject(error) : resolve())));

async function take(stream: SerialStream, length: number) {
  let received = Buffer.alloc(0);
  for await (const chunk of stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    received = Buffer.concat([received, chunk]);
    if (received.length >= length) break;
  }
  return received;
}

scenario("1 MB passes each way intact, and the writer is held back meanwhile", async () => {
  await using pair = await serving(undefined, 247);
  const [client, server] = await Promise.all([openSerial(pair.peer), pair.local.accept()]);
  const size = 1024 * 1024;
  let mostBuffered = 0;
  const transfer = async (from: SerialStream, to: SerialStream, data: Buffer) => {
    function* pieces() {
      for (let offset = 0; offset < size; offset += 10_000) {
        mostBuffered = Math.max(mostBuffered, from.writableLength);
        yield data.subarray(offset, offset + 10_000);
      }
    }
    const received: Buffer[] = [];
    to.on("data", (chunk: Buffer) => received.push(chunk));
    await pipeline(Readable.from(pieces()), from, { end: false });
    await write(from, "");
    return { received, data };
  };
  const results = await Promise.all([
    transfer(client, server, noise("up", size)),
    transfer(server, client, noise("down", size)),
  ]);
  await Promise.all([once(client, "end"), once(server, "end"), pair.peer.disconnect()]);
  for (const { received, data } of results) expect(Buffer.concat(received).equals(data)).toBe(true);
  expect(mostBuffered).toBeLessThan(client.writableHighWaterMark + 20_000);
});

for (const [profile, toServer, toClient] of [
  ["nordicUart", "6e400002-b5a3-f393-e0a9-e50e24dcca9e", "6e400003-b5a3-f393-e0a9-e50e24dcca9e"],
  ["esp32Spp", "abf1", "abf2"],
  [{ service: "ffe0", write: "ffe1", notify: "ffe1" }, "ffe1", "ffe1"],
] as const) {
  scenario(`it writes ${toServer} and notifies ${toClient}, in packets that fit the MTU`, async () => {
    await using pair = await serving(profile);
    const writes = record(pair.local.service.getCharacteristic(toServer).onWrite);
    const notifications = record(pair.peer.database.getCharacteristic(toClient).onNotificationReceived);
    const client = await openSerial(pair.peer, typeof profile === "object" ? { profile } : {});
    const data = noise("text", 45);
    await write(client, data);
    // Accepted late, and nothing is missed.
    const server = await pair.local.accept();
    server.pipe(server);
    expect(await take(client, 45)).toEqual(data);
    expect(writes.values.map(({ length }) => length)).toEqual([20, 20, 5]);
    expect(Buffer.concat(notifications.values)).toEqual(data);
  });
}

scenario("destroying the client's stream unsubscribes, which ends the server's", async () => {
  await using pair = await serving();
  const client = await openSerial(pair.peer, { withResponse: true, maxPacketLength: 4 });
  const writes = record(pair.local.service.characteristics[0]!.onWrite);
  await write(client, "goodbye");
  client.destroy();
  expect(await take(await pair.local.accept(), Infinity)).toEqual(Buffer.from("goodbye"));
  expect(writes.events.map(({ withResponse }) => withResponse)).toEqual([true, true]);
  expect(pair.peer.connected).toBe(true);
});

scenario("what a client writes without subscribing arrives, and the answer waits for its subscription", async () => {
  await using pair = await serving("esp32Spp");
  await pair.peer.database.getCharacteristic("abf1").write("ping");
  const server = await pair.local.accept();
  expect(String(await take(server, 4))).toBe("ping");
  server.write("pong");
  await pair.rig.sleep(1000);
  expect(String(await take(await openSerial(pair.peer), 4))).toBe("pong");
});

scenario("a lost link is an error, after what had arrived has been read", async () => {
  await using pair = await serving();
  const [client, server] = await Promise.all([openSerial(pair.peer), pair.local.accept()]);
  await write(server, "last words");
  pair.rig.dongles[1].inRange = false;
  const failed = once(server, "error");
  await expect(write(server, "unheard")).rejects.toMatchObject({ reason: "connectionTimeout" });
  await failed;
  await pair.rig.sleep(5000);
  let heard = "";
  client.on("data", (chunk: Buffer) => (heard += String(chunk)));
  await expect(once(client, "end")).rejects.toMatchObject({ reason: "connectionTimeout" });
  expect(heard).toBe("last words");
});

scenario("a peer without the service is refused, listing what it has", async () => {
  await using pair = await serving({ service: "ffe0", write: "ffe1", notify: "ffe2" });
  await expect(openSerial(pair.peer)).rejects.toThrow(/neither.*It has: 1800, 1801, ffe0/);
});

scenario("on request both streams outlive a reconnection, and send what was written meanwhile", async () => {
  await using rig = await openRoom();
  const [central, peripheral] = rig.devices;
  const service = await SerialServer.addToDatabase(peripheral.database);
  await peripheral.advertiser.start({ autoRestart: true });
  const kept = central.keepConnected(await peripheral.getAddress());
  const [client, server] = await Promise.all([openSerial(kept), service.accept({ reconnect: true })]);
  await Promise.all([write(client, "one "), write(server, "ONE ")]);

  rig.dongles[1].inRange = false;
  const [up, down] = [noise("up", 2000), noise("down", 2000)];
  const sent = Promise.all([write(client, up), write(server, down)]);
  await rig.sleep(20_000);
  expect([client.connected, server.connected]).toEqual([false, false]);
  rig.dongles[1].inRange = true;
  await sent;

  expect(await take(server, 2004)).toEqual(Buffer.concat([Buffer.from("one "), up]));
  expect(await take(client, 2004)).toEqual(Buffer.concat([Buffer.from("ONE "), down]));
  await Promise.all([once(client.resume(), "close"), kept.stop()]);
  await Promise.all([once(server.resume(), "close"), peripheral.close()]);
});
