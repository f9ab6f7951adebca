import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it } from "vitest";
import { FRONT_PORT, sendLoad, startService, truthOf } from "../../../lab/application.ts";
import { exportedSpans, stopCleanly } from "../../../lab/harness.ts";
import { score } from "../../../lab/score.ts";
import { node } from "../../../lab/service.ts";
import { run } from "../../../support/child.ts";
import { Namespace } from "../../../support/namespace.ts";
import { describeNeeding, namespaces, programs } from "../../../support/needs.ts";
import { pathloomOutput } from "../../../support/pathloom.ts";
import { temporaryFolder } from "../../../support/project.ts";

const REQUESTS = 50;
const OFFSETS = ["0", "-5", "7200.25"];

describeNeeding(
  "tcpdump's files from three hosts",
  [namespaces, programs("tcpdump", "editcap", "nft", "sysctl")],
  () => {
    const folder = temporaryFolder();
    const hosts: Namespace[] = [];
    const fileOf = (index: number) => join(folder, `host-${index}.pcap`);

    beforeAll(async () => {
      hosts.push(...Array.from({ length: 4 }, () => new Namespace()));
      const [front, middle, back, router] = hosts;
      front.connect("10.0.1.1/24", middle, "10.0.1.2/24");
      middle.connect("10.0.2.1/24", router, "10.0.2.2/24");
      router.connect("10.0.3.1/24", back, "10.0.3.2/24");
      // Each host uses one address for everything.
      middle.ip("route", "add", "10.0.2.2", "dev", "eth1", "src", "10.0.1.2");
      router.ip("route", "add", "10.0.1.2", "via", "10.0.2.1");
      await router.run(["sysctl", "net.ipv4.ip_forward=1"]);
      const rules = `table ip nat {
      chain in { type nat hook prerouting priority -100; tcp dport 80 dnat to 10.0.3.2:8003; }
      chain out { type nat hook postrouting priority 100; masquerade random; }
    }`;
      await router.run(["nft", rules]);
      await startService(back, node("backend"), { port: 8003, upstream: "", folder });
      await startService(middle, node("api"), { port: 8002, upstream: "10.0.2.2:80", folder });
      await startService(
        front,
        node("api"),
        { port: FRONT_PORT, upstream: "10.0.1.2:8002", folder },
        { MAX_CALLS: "1" },
      );
      const dumps = [front, middle, back].map((host, index) =>
        host.start(["tcpdump", "-i", "any", "-Z", "root", "-w", fileOf(index)]),
      );
      for (const dump of dumps) await dump.waitFor(/listening on/);
      await sendLoad(front, { clients: 1, requests: REQUESTS }, { UPSTREAM: `10.0.1.1:${FRONT_PORT}` });
      // The kernel hands over a block of packets that is not full only after a second.
      await sleep(2500);
      for (const dump of dumps) await stopCleanly(dump);
    });

    afterAll(() => {
      for (const host of hosts) host.destroy();
      rmSync(folder, { recursive: true });
    });

    it("give whole paths, though rotated, on different clocks and across NAT", async () => {
      for (const [index, offset] of OFFSETS.entries()) {
        await run(["editcap", "-t", offset, "-c", "150", fileOf(index), join(folder, `part-${index}.pcapng`)]);
      }
      const parts = readdirSync(folder).filter((name) => name.startsWith("part-"));
      const database = join(folder, "hosts.db");
      await pathloomOutput(["replay", ...parts.reverse().map((name) => join(folder, name)), "--db", database]);
      const spans = await exportedSpans(database);
      expect(score(spans, await truthOf(REQUESTS, folder)).paths).toEqual({ right: REQUESTS, total: REQUESTS });
      expect(spans.filter(({ parent }) => !parent)).toHaveLength(REQUESTS);
      expect(spans.filter(({ start, parent }) => parent && start < parent.start).map(({ name }) => name)).toEqual([]);
    });

    it("are stored once, however often they are replayed, also from standard input", async () => {
      const database = join(folder, "twice.db");
      const counts = [];
      for (const input of [undefined, undefined, readFileSync(fileOf(1))]) {
        await pathloomOutput(["replay", input ? "-" : fileOf(1), "--db", database], { input });
        counts.push((await exportedSpans(database)).length);
      }
      expect(counts[0]).toBeGreaterThanOrEqual(4 * REQUESTS);
      expect(counts).toEqual(Array(3).fill(counts[0]));
    });
  },
);
