/** Six hosts that serve one request between them, three collectors, and ClickHouse. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inOrderFor } from "../../agent/uplink/failover.ts";
import { pagesOf } from "../../collector/api/queries.ts";
import { anySource } from "../../collector/api/remote.ts";
import { Linking } from "../../collector/ingest/linking.ts";
import { fingerprint } from "../../collector/link/join/unite.ts";
import type { Path } from "../../collector/path.ts";
import { Journal } from "../../collector/store/journal.ts";
import { SqliteStore } from "../../collector/store/sqlite-store.ts";
import { type Address, formatAddress } from "../../proto/address.ts";
import { decodeBatch } from "../../proto/batch-codec.ts";
import { now } from "../../proto/clock.ts";
import type { Child } from "../support/child.ts";
import { ClickHouse, clickhouse } from "../support/clickhouse.ts";
import { Namespace } from "../support/namespace.ts";
import { readSpans } from "../support/otlp.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { ebpf, programs } from "../support/requirements.ts";
import { freePort } from "../support/wait.ts";
import { FRONT_PORT, sendLoad, startService, truthOf } from "./application.ts";
import { stopCleanly } from "./harness.ts";
import { nginx } from "./proxies.ts";
import { score, type Tally } from "./score.ts";
import { node, python } from "./service.ts";

export const FLEET_NEEDS = [ebpf, clickhouse, programs("nginx", "python3")];
const COLLECTORS = 3;
const ROUND = { clients: 8, requests: 40 };
const FAN_OUT = { MAX_CALLS: "2" };

export interface Outcome {
  /** By the services' own logs. */
  whole: Tally;
  /** Of the paths that one collector on SQLite makes of the same batches. */
  same: Tally;
  /** Of that collector's spans. */
  lostSpans: number;
  doubledSpans: number;
  /** The longest from a path's end until a question gave it as it stays, in microseconds. */
  longestWait: number;
}

/** Leaves out times, as each collector judges the clocks for itself. */
function linksOf({ id, spans }: Path): string {
  const names = spans.map((span) => fingerprint({ ...span, start: 0 }));
  return [id, ...spans.map((span, at) => `${names[span.parent]}>${names[at]}${span.incomplete}`).sort()].join();
}

/** What one collector makes of the batches in all these journals. */
function linkedByOne(files: readonly string[]): Path[] {
  const entries = files.flatMap((file) => {
    const journal = new Journal(file);
    const all = [...journal.entries()];
    journal.close();
    return all;
  });
  const store = SqliteStore.open(":memory:");
  const linking = new Linking(store, 1);
  const sequences = new Map<string, number>();
  let position = 1;
  for (const entry of entries.sort((a, b) => a.receivedAt - b.receivedAt)) {
    const batch = decodeBatch(entry.batch);
    if (batch.sequence <= (sequences.get(batch.run) ?? 0)) continue;
    sequences.set(batch.run, batch.sequence);
    linking.add(batch, { ...entry, position: position++ }, false);
  }
  linking.finish(position);
  const paths = [...store.scan({}, "oldest", Number.MAX_SAFE_INTEGER)];
  store.close();
  return paths;
}

export class Fleet {
  readonly addresses: Address[] = [];
  readonly collectors: Child[] = [];
  readonly agents: Child[] = [];
  requests = 0;
  private readonly router = new Namespace();
  private readonly hosts = Array.from({ length: 6 }, () => new Namespace());
  private readonly flags: string[];
  /** When each path was first given with so many spans. */
  private readonly firstSeen = new Map<string, number>();

  private constructor(
    readonly cluster: ClickHouse,
    private readonly folder: string,
  ) {
    this.flags = cluster.newDatabase().flags;
  }

  /** Cleans up after `work`, whatever becomes of it. */
  static async run<Result>(folder: string, work: (fleet: Fleet) => Promise<Result>): Promise<Result> {
    const fleet = new Fleet(await ClickHouse.start(2), folder);
    try {
      await Promise.all([fleet.startServices(), fleet.startCollectors()]);
      await fleet.startAgents();
      return await work(fleet);
    } finally {
      await Promise.all([...fleet.agents, ...fleet.collectors].map((child) => child.stop("SIGKILL")));
      for (const namespace of [...fleet.hosts, fleet.router]) namespace.destroy();
      await fleet.cluster.destroy();
    }
  }

  async startCollector(index: number): Promise<void> {
    const own = ["--listen", formatAddress(this.addresses[index]), "--http", "off", "--db", this.fileOf(index)];
    this.collectors[index] = await startPathloom(["collector", ...own, ...this.flags]);
  }

  /** Keeps up a load until `meanwhile` is done. */
  async underLoad(meanwhile: Promise<unknown>): Promise<void> {
    const done = meanwhile.then(() => true);
    do {
      await sendLoad(this.hosts[0], ROUND);
      this.requests += ROUND.requests;
    } while (!(await Promise.race([done, sleep(200)])));
  }

  /** Asks for the paths again and again, until the number of paths is that of the requests, or the time is up. */
  async watch(load: Promise<unknown>, patienceMs: number): Promise<void> {
    let deadline = Number.POSITIVE_INFINITY;
    const loaded = load.finally(() => {
      deadline = Date.now() + patienceMs;
    });
    loaded.catch(() => {});
    const source = anySource(this.addresses.toReversed(), { insecure: false });
    while (Date.now() < deadline) {
      let [roots, others] = [0, 0];
      try {
        for await (const page of pagesOf(source.ask, "ListPaths", {})) {
          for (const { id, spans, service } of page) {
            if (!this.firstSeen.has(`${id} ${spans}`)) this.firstSeen.set(`${id} ${spans}`, now());
            if (service.includes("load")) roots++;
            else others++;
          }
        }
      } catch {
        // ClickHouse is down.
      }
      if (Number.isFinite(deadline) && roots === this.requests && others === 0 && (await this.whole()).right === roots)
        break;
      await sleep(1000);
    }
    source.close();
    await loaded;
  }

  /** Stops the agents and the collectors. */
  async outcome(): Promise<Outcome> {
    await Promise.all(this.agents.map(stopCleanly));
    const whole = await this.whole();
    const source = anySource(this.addresses, { insecure: false });
    const paths: Path[] = [];
    for await (const page of pagesOf(source.ask, "ReadPaths", {})) paths.push(...page);
    source.close();
    await Promise.all(this.collectors.map(stopCleanly));

    const expected = linkedByOne(this.addresses.map((_, index) => this.fileOf(index)));
    const links = new Set(paths.map(linksOf));
    const surplus = new Map<string, number>();
    for (const [sign, some] of [
      [1, paths],
      [-1, expected],
    ] as const) {
      for (const span of some.flatMap(({ spans }) => spans)) {
        const name = fingerprint({ ...span, start: 0 });
        surplus.set(name, (surplus.get(name) ?? 0) + sign);
      }
    }
    const sum = (sign: number): number => [...surplus.values()].reduce((all, one) => all + Math.max(sign * one, 0), 0);
    const waitOf = ({ id, spans }: Path): number =>
      (this.firstSeen.get(`${id} ${spans.length}`) ?? now()) - spans[0].end;
    return {
      whole,
      same: { right: expected.filter((path) => links.has(linksOf(path))).length, total: expected.length },
      lostSpans: sum(-1),
      doubledSpans: sum(1),
      longestWait: paths.reduce((longest, path) => Math.max(longest, waitOf(path)), 0),
    };
  }

  private async whole(): Promise<Tally> {
    const exported = await pathloomOutput(["export", "--collector", this.list, "--format", "otlp-json"]);
    return score(readSpans(exported), await truthOf(this.requests, this.folder)).paths;
  }

  private get list(): string {
    return this.addresses.map(formatAddress).join(",");
  }

  private fileOf(index: number): string {
    return join(this.folder, `collector-${index}.db`);
  }

  private async startServices(): Promise<void> {
    await this.router.run(["sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"]);
    const services = [nginx(), node("api"), python("threads"), nginx(), python("threads"), node("backend")];
    for (const [at, host] of [...this.hosts.entries()].reverse()) {
      host.connect(`10.0.${at}.2/24`, this.router, `10.0.${at}.1/24`);
      host.ip("route", "add", "default", "via", `10.0.${at}.1`);
      const place = { port: FRONT_PORT + at, upstream: `10.0.${at + 1}.2:${FRONT_PORT + at + 1}`, folder: this.folder };
      await startService(host, services[at], place, FAN_OUT);
    }
  }

  private async startCollectors(): Promise<void> {
    const ports = new Set<number>();
    while (ports.size < COLLECTORS) ports.add(await freePort());
    for (const port of ports) this.addresses.push({ host: "127.0.0.1", port });
    await Promise.all(this.addresses.map((_, index) => this.startCollector(index)));
  }

  /** Each host is named so that it chooses another collector than the one before: every hop crosses two. */
  private async startAgents(): Promise<void> {
    const starting = this.hosts.map(async ({ path }, at) => {
      let name = `host-${at}`;
      for (let next = 1; inOrderFor(name, this.addresses)[0] !== this.addresses[at % COLLECTORS]; next++) {
        name = `host-${at}-${next}`;
      }
      const flags = ["--collector", this.list, "--netns", path, "--host", name, "--spool", join(this.folder, name)];
      this.agents.push(await startPathloom(["agent", ...flags]));
    });
    await Promise.all(starting);
  }
}

/** Kills a collector and starts it again, then does the same to both shards. */
export async function disturb(fleet: Fleet, downMs: { collector: number; clickhouse: number }): Promise<void> {
  await fleet.collectors[1].stop("SIGKILL");
  await sleep(downMs.collector);
  await fleet.startCollector(1);
  await fleet.cluster.stop();
  await sleep(downMs.clickhouse);
  await fleet.cluster.start();
}
