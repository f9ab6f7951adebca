import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openChannel } from "../../../proto/channel.ts";
import { pathloom } from "../../support/pathloom.ts";
import { waitUntil } from "../../support/wait.ts";
import { folders } from "../build.ts";
import { afterTest, OPEN, startCollector } from "../running.ts";

const folder = folders();
const CAPPED = { env: { NODE_OPTIONS: "--max-old-space-size=128" } };

test("past 256 HTTP connections, or with an oversized request, a caller is turned away and the rest go on", async () => {
  const { httpPort, get } = await startCollector(join(folder(), "a.db"), [], CAPPED);
  const sockets = Array.from({ length: 300 }, () => connect(httpPort, "127.0.0.1").on("error", () => {}));
  for (const socket of sockets) afterTest(() => socket.destroy());
  const open = () => sockets.filter((socket) => !socket.resume().destroyed);
  await waitUntil("the surplus to be closed", () => open().length <= 256);
  expect(open()).toHaveLength(256);
  await Promise.all(open().map((socket) => once(socket.end(), "close")));

  expect((await get(`/api/v1/paths?service=${"a".repeat(20_000)}`)).status).toBe(431);
  expect((await get("/healthz")).status).toBe(200);
});

test("past 2,000 open gRPC calls the next is refused, until one ends", async () => {
  const { address, ask } = await startCollector(join(folder(), "a.db"), [], CAPPED);
  const same = (bytes: Buffer) => bytes;
  const watches = Array.from({ length: 2000 / 16 }, () => openChannel(address, OPEN, "query")).flatMap(({ client }) => {
    afterTest(() => client.close());
    return Array.from({ length: 16 }, () =>
      client.makeServerStreamRequest("/grpc.health.v1.Health/Watch", same, same, Buffer.alloc(0)),
    );
  });
  await Promise.all(watches.map((watch) => once(watch, "data")));
  for (const watch of watches) watch.on("error", () => {});
  await expect(ask("GetStatus", {})).rejects.toThrow(/2000 calls are open/);
  watches[0].cancel();
  await waitUntil("an answer", () => ask("GetStatus", {}).catch(() => undefined));
});

test("a credentials file past 1 MiB is refused", async () => {
  const credentials = folder();
  writeFileSync(join(credentials, "ca.pem"), Buffer.alloc(2 ** 20 + 1, "a"));
  const { stderr } = await pathloom(["status", "--collector", "127.0.0.1:1", "--credentials", credentials], CAPPED);
  expect(stderr).toMatch(/ca\.pem is not a file of at most 1 MiB/);
});
