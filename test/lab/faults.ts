/**
 * An application with faults that are switched while it runs:
 *
 *     visitors → gateway → catalog → redis
 *                        → orders  → stock (five replicas)
 *                                  → payments
 */
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Child } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import { ROOT } from "../support/project.ts";
import { programs } from "../support/requirements.ts";

export const PORTS = {
  gateway: [8001],
  catalog: [8002],
  orders: [8003],
  payments: [8004],
  stock: [8011, 8012, 8013, 8014, 8015],
  redis: [6379],
};
export type ServiceName = Exclude<keyof typeof PORTS, "redis">;
/** Whole services by name, and single replicas by port. */
type At = { at: (ServiceName | number)[] };

export interface Faults {
  delay?: At & { milliseconds: number; share: number };
  /** The processes are killed. */
  dead?: At;
  skip?: At & { callee: ServiceName };
  /** It answers 503, and its callers try again at once: a retry storm. */
  refuse?: At & { share: number };
  /** Catalog makes a query for each item: N+1. */
  loop?: At;
  /** A runaway thread. */
  hog?: At;
  /** It reads requests and answers none. */
  hang?: At;
  /** The processes are stopped, and their callers wait for them. */
  frozen?: At;
  /** Its callers leave it out. Ports only. */
  silent?: At;
  /** The kernel shapes what payments sends. */
  slowLink?: boolean;
  /** The list that catalog has Redis sort grows long. */
  slowQuery?: boolean;
}

export const FAULT_PROGRAMS = programs("python3", "redis-server", "redis-cli", "tc");

const SOURCES = join(ROOT, "test/lab/services/faults");
const SERVICES: ServiceName[] = ["gateway", "catalog", "orders", "payments", "stock"];
/** The services read their switches every 50 ms. */
const SWITCHING_MS = 100;
const PRICES = { few: 20, many: 60_000 };
const FILL_PRICES = "redis.call('DEL','prices') for i=1,ARGV[1] do redis.call('RPUSH','prices',i*7919%10007) end";

/** What Pathloom calls a service when it traces it. */
export function tracedName(service: ServiceName): string {
  return `python ${service}.py`;
}

function covers(fault: At | undefined, service: ServiceName, port: number): boolean {
  return fault?.at.some((place) => place === service || place === port) ?? false;
}

/** It ends with its namespace. */
export class FaultyShop {
  private readonly replicas = new Map<number, Child>();
  private faults: Faults = {};
  private rate = 0;

  private constructor(
    private readonly host: Namespace,
    private readonly folder: string,
    private readonly stockCpuMs: number,
  ) {}

  /** Starts healthy, with no visitors. */
  static async start(host: Namespace, folder: string, stockCpuMs = 0.3): Promise<FaultyShop> {
    const shop = new FaultyShop(host, folder, stockCpuMs);
    shop.writeSwitches();
    host.ip("link", "set", "lo", "mtu", "1500");
    const [port] = PORTS.redis;
    await host.waitForPort(port, host.start(["redis-server", "--port", `${port}`, "--save", ""], { cwd: folder }));
    await Promise.all([shop.fillPrices(PRICES.few), shop.setProcesses({})]);
    host.start([process.execPath, join(SOURCES, "visitors.mjs")], { env: shop.settings });
    return shop;
  }

  /** Requests a second, from now on. */
  visit(rate: number): void {
    this.rate = rate;
    this.writeSwitches();
  }

  /** Resolves when these faults are on, and all others off. */
  async set(faults: Faults): Promise<void> {
    const before = this.faults;
    await this.setProcesses(faults);
    this.faults = faults;
    this.writeSwitches();
    if (!faults.slowLink !== !before.slowLink) await this.shapeLink(faults.slowLink === true);
    if (!faults.slowQuery !== !before.slowQuery) await this.fillPrices(faults.slowQuery ? PRICES.many : PRICES.few);
    await sleep(SWITCHING_MS);
  }

  /** Microseconds of CPU time by URL path, as a service's threads measured themselves. */
  cpuTimes(service: ServiceName): Map<string, number> {
    const lines = PORTS[service].flatMap((port) => readFileSync(this.logOf(port), "utf8").split("\n").slice(0, -1));
    return new Map(lines.map((line) => [line.split(" ")[0], Number(line.split(" ")[1])]));
  }

  private get settings() {
    return {
      PORTS: JSON.stringify(PORTS),
      SWITCHES: join(this.folder, "switches.json"),
      STOCK_CPU_MS: String(this.stockCpuMs),
    };
  }

  private logOf(port: number): string {
    return join(this.folder, `${port}.cpu`);
  }

  private writeSwitches(): void {
    const file = this.settings.SWITCHES;
    writeFileSync(`${file}.new`, JSON.stringify({ ...this.faults, rate: this.rate }));
    renameSync(`${file}.new`, file);
  }

  private async setProcesses({ dead, frozen }: Faults): Promise<void> {
    const set = async (service: ServiceName, port: number): Promise<void> => {
      const running = this.replicas.get(port);
      if (covers(dead, service, port)) await running?.stop("SIGKILL");
      else if (!running?.running) await this.startReplica(service, port);
      else process.kill(running.pid, covers(frozen, service, port) ? "SIGSTOP" : "SIGCONT");
    };
    await Promise.all(SERVICES.flatMap((service) => PORTS[service].map((port) => set(service, port))));
  }

  private async startReplica(service: ServiceName, port: number): Promise<void> {
    const command = ["sh", "-c", 'exec python3 -B "$0" >> "$LOG"', join(SOURCES, `${service}.py`)];
    const child = this.host.start(command, { env: { ...this.settings, PORT: String(port), LOG: this.logOf(port) } });
    this.replicas.set(port, child);
    await this.host.waitForPort(port, child);
  }

  private async fillPrices(count: number): Promise<void> {
    await this.host.run(["redis-cli", "-p", `${PORTS.redis[0]}`, "EVAL", FILL_PRICES, "0", `${count}`]);
  }

  private async shapeLink(slow: boolean): Promise<void> {
    const shaping = [
      "qdisc add dev lo root handle 1: htb",
      "class add dev lo parent 1: classid 1:1 htb rate 1gbit quantum 1514",
      "qdisc add dev lo parent 1:1 tbf rate 4mbit burst 1600 latency 1s",
      `filter add dev lo parent 1: protocol ip u32 match ip sport ${PORTS.payments[0]} 0xffff flowid 1:1`,
    ];
    await this.host.run(["tc", "-batch", "-"], { input: `${slow ? shaping.join("\n") : "qdisc del dev lo root"}\n` });
  }
}
