/** Servers on a core of their own, and the loads that saturate them. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { withDescendants } from "../../agent/capture/live/proc.ts";
import { FRONT_PORT, startService } from "../lab/application.ts";
import { fixedNginx } from "../lab/proxies.ts";
import type { Service } from "../lab/service.ts";
import { Namespace } from "../support/namespace.ts";
import { ebpf, programs } from "../support/requirements.ts";
import { demand } from "./figures.ts";
import { cpuOf, pinned } from "./usage.ts";

/** As a browser sends them: each to a URL of its own, with the usual headers. */
const BROWSER_SCRIPT = `
  local rest = " HTTP/1.1\\r\\nHost: shop.example\\r\\n" ..
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0\\r\\n" ..
    "Accept: application/json, text/plain, */*\\r\\nAccept-Language: en-US,en;q=0.5\\r\\n" ..
    "Accept-Encoding: gzip, deflate, br\\r\\nReferer: https://shop.example/cart\\r\\n" ..
    "Cookie: session=4f1c2a9be07d48c3a5d6; theme=dark\\r\\n\\r\\n"
  function request()
    return string.format("GET /orders/%08x%08x", math.random(2 ^ 31), math.random(2 ^ 31)) .. rest
  end`;
const REDIS_REQUESTS_PER_SECOND = 60_000;

export const REDIS: Service = {
  programs: ["redis-server", "redis-benchmark"],
  settings: {},
  command: ({ port, folder }) => ["redis-server", "--port", String(port), "--save", "", "--dir", folder],
};

export interface Burst {
  requests: number;
  /** The server's, in microseconds. */
  cpuPerRequest: number;
}

export class Server {
  private constructor(
    private readonly host: Namespace,
    private readonly service: Service,
    private readonly pid: number,
    private readonly folder: string,
  ) {}

  /** Runs `work` while the service listens. Behind it is an nginx, for services that make calls. */
  static async with(service: Service, folder: string, work: (server: Server) => Promise<void>): Promise<void> {
    demand(ebpf, programs("wrk", "nginx", "taskset", ...service.programs));
    const host = new Namespace();
    const start = (role: "measured" | "load", tier: Service, port: number) =>
      startService(
        host,
        { ...tier, command: async (place) => pinned(role, await tier.command(place)) },
        { port, upstream: `127.0.0.1:${port + 1}`, folder },
      );
    try {
      await start("load", fixedNginx(), FRONT_PORT + 1);
      await work(new Server(host, service, (await start("measured", service, FRONT_PORT)).pid, folder));
    } finally {
      host.destroy();
    }
  }

  /** The flags that trace it, but not its load. */
  get scope(): string[] {
    return ["--netns", this.host.path, "--pid", String(this.pid)];
  }

  async saturate(seconds: number, { connections = 64, browser = false } = {}): Promise<Burst> {
    const family = withDescendants(this.pid);
    const before = cpuOf(...family);
    const requests = await (this.service === REDIS
      ? this.loadRedis(seconds, connections)
      : this.loadHttp(seconds, connections, browser));
    return { requests, cpuPerRequest: (1e6 * (cpuOf(...family) - before)) / requests };
  }

  private async loadRedis(seconds: number, connections: number): Promise<number> {
    const requests = seconds * REDIS_REQUESTS_PER_SECOND;
    const flags = `-p ${FRONT_PORT} -c ${connections} -n ${requests} -r 100000 -t get -q`;
    await this.host.run(pinned("load", ["redis-benchmark", ...flags.split(" ")]));
    return requests;
  }

  private async loadHttp(seconds: number, connections: number, browser: boolean): Promise<number> {
    const script = join(this.folder, "browser.lua");
    writeFileSync(script, browser ? BROWSER_SCRIPT : "");
    const flags = ["-t1", `-c${connections}`, `-d${seconds}`, "-s", script, `http://127.0.0.1:${FRONT_PORT}/`];
    const report = await this.host.run(pinned("load", ["wrk", ...flags]));
    const requests = Number(/(\d+) requests in/.exec(report)?.[1]);
    if (!(requests > 0) || report.includes("Non-2xx")) throw new Error(`the server failed under load: ${report}`);
    return requests;
  }
}
