import { Readable } from "node:stream";
import type { ClickHouseClient } from "@clickhouse/client";
import { Failure } from "../../../proto/failure.ts";
import type { Endpoint } from "./endpoint.ts";
import { ClickHouseFailure, explain } from "./errors.ts";
import { type Sql, wellFormed } from "./sql.ts";

const TIMEOUT_MS = 30_000;
const MAX_ANSWER_BYTES = 128 * 2 ** 20;
const CHARACTERS_PER_INSERT = 16 * 2 ** 20;
const MAX_SOCKETS = 8;

/** Each is sent to the servers that know it, whatever the user's profile says. */
const SETTINGS: Record<string, number> = {
  // An insert that returns is on its shard, and a question sees all shards or fails.
  insert_distributed_sync: 1,
  async_insert: 0,
  skip_unavailable_shards: 0,
  // Two equal blocks of `zones` are two writes.
  insert_deduplicate: 0,
  max_partitions_per_insert_block: 0,
  max_partition_size_to_drop: 0,
  max_query_size: 4 * 2 ** 20,
  output_format_json_quote_64bit_integers: 0,
  // No row ever moves to another partition.
  do_not_merge_across_partitions_select_final: 1,
  connect_timeout_with_failover_ms: 1000,
};

export interface RequestOptions {
  timeoutMs?: number;
  /** A longer answer is an error. */
  maxBytes?: number;
  /** Only this one of the endpoint's servers. */
  server?: string;
  /** The database need not exist. */
  outside?: boolean;
}

type Library = typeof import("@clickhouse/client");

async function loadLibrary(): Promise<Library> {
  try {
    return await import("@clickhouse/client");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new Failure("--clickhouse needs the package @clickhouse/client", "install Pathloom without --omit=optional");
  }
}

function lineOf(row: object): string {
  const line = JSON.stringify(row);
  if (!line.includes("\\ud")) return line;
  return JSON.stringify(row, (_, value) => (typeof value === "string" ? wellFormed(value) : value));
}

/**
 * Speaks to one of the endpoint's servers, and moves to the next when that is out of reach. A request may therefore
 * arrive twice. It connects on first use, and every error is a Failure.
 */
export class Connection {
  private readonly clients = new Map<string, ClickHouseClient>();
  private readonly settings = new Map<string, Record<string, number>>();
  private current = 0;
  private closed = false;

  private constructor(
    readonly endpoint: Endpoint,
    private readonly library: Library,
  ) {}

  static async open(endpoint: Endpoint): Promise<Connection> {
    return new Connection(endpoint, await loadLibrary());
  }

  /** Integers come as numbers: select those that may pass 2^53 with `toString`. */
  async query<Row>(query: Sql, options: RequestOptions = {}): Promise<Row[]> {
    return this.onSomeServer(options, (server) => this.rows(server, query.text, options));
  }

  /** For a statement that gives no rows. */
  async command(statement: Sql, options: RequestOptions = {}): Promise<void> {
    await this.onSomeServer(options, (server) => this.send(server, statement.text, options));
  }

  /** Once it returns, every question sees the rows. If it fails, any of them may be stored. */
  async insert(table: string, rows: Iterable<object>, options: RequestOptions = {}): Promise<void> {
    let lines = "";
    const flush = async (): Promise<void> => {
      const body = Buffer.from(lines);
      lines = "";
      const statement = `INSERT INTO ${table} FORMAT JSONEachRow`;
      await this.onSomeServer(options, (server) => this.send(server, statement, options, body));
    };
    for (const row of rows) {
      lines += `${lineOf(row)}\n`;
      if (lines.length >= CHARACTERS_PER_INSERT) await flush();
    }
    if (lines !== "") await flush();
  }

  /** Requests under way fail. */
  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.clients.values()].map((client) => client.close()));
  }

  private async onSomeServer<Result>(
    options: RequestOptions,
    work: (server: string) => Promise<Result>,
  ): Promise<Result> {
    const { servers } = this.endpoint;
    const first = this.current;
    for (let tried = 1; ; tried++) {
      const server = options.server ?? servers[(first + tried - 1) % servers.length];
      try {
        if (!this.settings.has(server)) await this.learnSettings(server, options);
        return await work(server);
      } catch (thrown) {
        const error = explain(thrown, server, this.endpoint);
        if (!(error instanceof ClickHouseFailure && error.unreachable)) throw error;
        // It may come back as another version.
        this.settings.delete(server);
        if (options.server) throw error;
        this.current = (first + tried) % servers.length;
        // Each has the whole timeout, so a long list is gone through over several requests.
        if (tried === Math.min(servers.length, 3)) throw error;
      }
    }
  }

  private async learnSettings(server: string, { timeoutMs }: RequestOptions): Promise<void> {
    const names = Object.keys(SETTINGS).map((name) => `'${name}'`);
    const query = `SELECT name FROM system.settings WHERE name IN (${names})`;
    const known = await this.rows<{ name: string }>(server, query, { timeoutMs, outside: true });
    if (!known.some(({ name }) => name === "insert_distributed_sync")) throw new Error("it knows no settings");
    this.settings.set(server, Object.fromEntries(known.map(({ name }) => [name, SETTINGS[name]])));
  }

  private async rows<Row>(server: string, query: string, options: RequestOptions): Promise<Row[]> {
    const lines = (await this.send(server, `${query}\nFORMAT JSONEachRow`, options)).split("\n");
    if (lines.pop() !== "") throw new Error("its answer is not whole lines");
    return lines.map((line) => JSON.parse(line));
  }

  private async send(server: string, query: string, options: RequestOptions, body?: Buffer): Promise<string> {
    const { timeoutMs = TIMEOUT_MS, maxBytes = MAX_ANSWER_BYTES, outside = false } = options;
    if (this.closed) throw new Failure("Pathloom is stopping", "try again once it has started");
    const abort = new AbortController();
    let answer: Readable | undefined;
    const timer = setTimeout(() => {
      abort.abort();
      answer?.destroy(new Error("timed out"));
    }, timeoutMs);
    try {
      const { stream } = await this.clientOf(server, outside).exec({
        query,
        ...(body && { values: Readable.from([body], { objectMode: false }) }),
        abort_signal: abort.signal,
        clickhouse_settings: {
          ...this.settings.get(server),
          max_execution_time: Math.ceil(timeoutMs / 1000),
          // Otherwise an error can follow rows that were sent as a success.
          wait_end_of_query: 1,
        },
      });
      answer = stream;
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of stream) {
        bytes += chunk.length;
        if (bytes > maxBytes) throw new Failure(`ClickHouse's answer is over ${maxBytes} bytes`, "ask for less");
        chunks.push(chunk);
      }
      return Buffer.concat(chunks).toString();
    } catch (error) {
      if (!abort.signal.aborted) throw error;
      const cause = `ClickHouse at ${server} did not answer in ${timeoutMs / 1000} s`;
      throw new ClickHouseFailure(cause, "check its load, and that all its shards run", undefined, true);
    } finally {
      clearTimeout(timer);
    }
  }

  private clientOf(server: string, outside: boolean): ClickHouseClient {
    const key = `${server} ${outside}`;
    const { database, user, password, ca } = this.endpoint;
    const client =
      this.clients.get(key) ??
      this.library.createClient({
        url: server,
        username: user,
        password,
        ...(!outside && { database }),
        ...(ca && server.startsWith("https:") && { tls: { ca_cert: Buffer.from(ca) } }),
        application: "pathloom",
        max_open_connections: MAX_SOCKETS,
        // Each request has a timer of its own.
        request_timeout: 2 ** 31 - 1,
        log: { level: this.library.ClickHouseLogLevel.OFF },
      });
    this.clients.set(key, client);
    return client;
  }
}
