/** Debian's clickhouse-server, or the current engine, on free loopback ports and in a scratch folder. */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Endpoint, parseEndpoint } from "../../collector/store/clickhouse/endpoint.ts";
import { Child, type Command } from "./child.ts";
import { ROOT, temporaryFolder } from "./project.ts";
import { programs } from "./requirements.ts";
import { freePort, waitUntil } from "./wait.ts";

const CHDB = join(ROOT, ".cache/chdb/node_modules/chdb");

export const clickhouse = programs("clickhouse-server");
export const chdb = programs(CHDB);

/** Besides `default`, who has no password. */
export const LOGIN = { user: "loom", password: "p@ss, w0rd/%" };
const CLUSTER = "fleet";

const user = (name: string, password: string): string =>
  `<${name}><password>${password}</password><networks><ip>127.0.0.1</ip></networks>
   <profile>default</profile><quota>default</quota></${name}>`;

const USERS = `<yandex>
  <profiles><default><background_pool_size>2</background_pool_size>
    <background_schedule_pool_size>2</background_schedule_pool_size></default></profiles>
  <users>${user("default", "")}${user(LOGIN.user, LOGIN.password)}</users>
  <quotas><default/></quotas>
</yandex>`;

export class ClickHouseServer {
  readonly url: string;
  private child: Child | undefined;

  constructor(
    private readonly folder: string,
    httpPort: number,
    tcpPort: number,
    tcpPorts: readonly number[],
    private readonly command: Command = ["clickhouse-server", `--config-file=${folder}/config.xml`],
  ) {
    this.url = `http://127.0.0.1:${httpPort}`;
    const shards = tcpPorts.map(
      (port) => `<shard><replica><host>127.0.0.1</host><port>${port}</port></replica></shard>`,
    );
    mkdirSync(folder);
    writeFileSync(join(folder, "users.xml"), USERS);
    writeFileSync(
      join(folder, "config.xml"),
      `<yandex>
        <logger><level>error</level><console>1</console></logger>
        <listen_host>127.0.0.1</listen_host><http_port>${httpPort}</http_port><tcp_port>${tcpPort}</tcp_port>
        <path>${folder}/</path><tmp_path>${folder}/tmp/</tmp_path><users_config>users.xml</users_config>
        <default_profile>default</default_profile><timezone>UTC</timezone>
        <mark_cache_size>268435456</mark_cache_size><keep_alive_timeout>3</keep_alive_timeout>
        <remote_servers><${CLUSTER}>${shards.join("")}</${CLUSTER}></remote_servers>
      </yandex>`,
    );
  }

  get pid(): number {
    return this.child?.pid ?? Number.NaN;
  }

  /** Also after `stop`, with the same ports and data. */
  async start(): Promise<void> {
    if (this.child?.running) return;
    const child = new Child(this.command, { cwd: this.folder });
    this.child = child;
    await waitUntil(`ClickHouse at ${this.url}`, () => {
      child.assertRunning();
      return fetch(`${this.url}/ping`).then(
        async (response) => (await response.text()) === "Ok.\n",
        () => false,
      );
    });
  }

  /** As in a crash. */
  async stop(): Promise<void> {
    await this.child?.stop("SIGKILL");
  }
}

export class ClickHouse {
  private databases = 0;

  private constructor(
    readonly servers: readonly ClickHouseServer[],
    private readonly folder: string,
  ) {}

  /** One server, or a cluster of several shards without Keeper. */
  static async start(shards = 1): Promise<ClickHouse> {
    const folder = temporaryFolder();
    const free = new Set<number>();
    while (free.size < 2 * shards) free.add(await freePort());
    const [http, tcp] = [[...free].slice(0, shards), [...free].slice(shards)];
    const servers = http.map((port, at) => new ClickHouseServer(join(folder, `shard-${at}`), port, tcp[at], tcp));
    const started = new ClickHouse(servers, folder);
    await started.start();
    return started;
  }

  /** The engine of today's ClickHouse, as one server. */
  static async startCurrent(): Promise<ClickHouse> {
    const folder = temporaryFolder();
    const port = await freePort();
    const command = [process.execPath, join(ROOT, "test/support/chdb-server.mjs"), CHDB, `${port}`];
    const started = new ClickHouse([new ClickHouseServer(join(folder, "chdb"), port, 0, [], command)], folder);
    await started.start();
    return started;
  }

  /** A database that nothing has used: as an endpoint, and as the flags of a command. */
  newDatabase(): { endpoint: Endpoint; flags: string[] } {
    const name = `test_${++this.databases}`;
    const urls = this.servers.map(({ url }) => `${url}/${name}`).join(",");
    const cluster = this.servers.length > 1 ? CLUSTER : undefined;
    return {
      endpoint: { ...parseEndpoint(urls), cluster },
      flags: ["--clickhouse", urls, ...(cluster ? ["--clickhouse-cluster", cluster] : [])],
    };
  }

  async start(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.start()));
  }

  async stop(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.stop()));
  }

  /** Stops the servers, and deletes their data. */
  async destroy(): Promise<void> {
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
