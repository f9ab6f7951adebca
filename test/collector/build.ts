/** Paths and batches made to measure. */
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll } from "vitest";
import type { Path, Span } from "../../collector/path.ts";
import { pathId } from "../../collector/path-id.ts";
import { SqliteReader } from "../../collector/store/sqlite-reader.ts";
import { type Batch, type Columns, RecordFlag, RecordKind } from "../../proto/records.ts";
import { temporaryFolder } from "../support/project.ts";

export const EPOCH = 1_700_000_000_000_000;

export function operation(name: string, protocol = "http", attributes: Record<string, string> = {}) {
  return { protocol, name, attributes };
}

export function span(fields: Partial<Span> = {}): Span {
  const start = fields.start ?? EPOCH;
  return {
    kind: "request",
    parent: -1,
    rule: (fields.parent ?? -1) < 0 ? undefined : "thread",
    confidence: 1,
    runnersUp: [],
    start,
    end: start + 1000,
    host: "alpha",
    service: "web",
    pid: 4242,
    operation: operation("GET /orders/{id}"),
    target: "/orders/7",
    status: "200",
    error: false,
    setup: false,
    oneWay: false,
    incomplete: false,
    requestBytes: 90,
    replyBytes: 1200,
    transport: "tcp",
    clientAddress: "10.0.0.1",
    clientPort: 50_000,
    serverAddress: "10.0.0.2",
    serverPort: 80,
    key: 77,
    trace: "",
    headers: "",
    ...fields,
  };
}

export function path(...spans: Span[]): Path {
  return { id: pathId(spans[0]), spans };
}

export function pathsIn(file: string): Path[] {
  const reader = SqliteReader.open(file);
  const paths = [...reader.scan({}, "oldest", 10_000_000)].map(({ id, spans }) => ({ id, spans }));
  reader.close();
  return paths;
}

/** Gives a new empty folder on each call, and removes them all after the file's tests. */
export function folders(): () => string {
  const top = temporaryFolder();
  let count = 0;
  afterAll(() => rmSync(top, { recursive: true, force: true }));
  return () => {
    const folder = join(top, String(count++));
    mkdirSync(folder);
    return folder;
  };
}

const COLUMNS =
  "kind flags time lead process thread goroutine polls subject connection operation text key requestBytes replyBytes trace headers tokenCount cpu";
type Row = Partial<Record<keyof Columns, number>>;

export function batch(fields: Partial<Batch> = {}, rows: Row[] = []): Batch {
  const columns = COLUMNS.split(" ").map((name) => [name, rows.map((row) => row[name as keyof Columns] ?? 0)]);
  return {
    run: "run",
    sequence: 1,
    host: "alpha",
    version: "1.2.3",
    capture: false,
    watermark: EPOCH,
    last: false,
    drops: {},
    strings: [""],
    processes: [],
    connections: [],
    operations: [],
    columns: Object.fromEntries(columns),
    tokenHashes: [],
    tokenWithins: [],
    ...fields,
  };
}

/**
 * The batches of a threaded server on which request N, for /in/N, makes one call, for /out/N. Each request's reply
 * is in the batch after its other records, so that a path always straddles two batches.
 */
export class Traffic {
  requests = 0;
  private sequence = 0;
  private replies: Row[] = [];

  constructor(
    private readonly host = "alpha",
    private time = EPOCH,
    private readonly run = `run-of-${host}`,
  ) {}

  /** The batch ends at `until`, by default a tenth of a second after the one before. */
  next(requests: number, last = false, until = this.time + 100_000): Batch {
    const strings = ["", "200"];
    const connections: Batch["connections"] = [];
    const rows: Row[] = this.replies.map((reply) => ({ ...reply, time: ++this.time }));
    this.replies = [];
    for (let slot = 0; slot < requests; slot++) {
      const number = ++this.requests;
      const context = { process: 1, thread: 100 + slot };
      for (const [side, name] of ["in", "out"].entries()) {
        const connection = connections.push({
          id: 2 * number + side,
          transport: "tcp",
          clientAddress: `10.0.0.${1 + side}`,
          clientPort: 1024 + (number % 60_000),
          serverAddress: `10.0.0.${2 + side}`,
          serverPort: 80,
        });
        rows.push({
          ...context,
          kind: RecordKind.Request,
          flags: side ? RecordFlag.Sent : 0,
          time: ++this.time,
          subject: 2 * number + side,
          connection,
          operation: 1 + side,
          text: strings.push(`/${name}/${number}`) - 1,
          key: Math.imul(2 * number + side, 0x9e3779b1) >>> 0,
        });
      }
      const reply = { ...context, kind: RecordKind.Reply, text: 1, requestBytes: 80, replyBytes: 200 };
      rows.push({ ...reply, time: ++this.time, subject: 2 * number + 1 });
      this.replies.push({ ...reply, flags: RecordFlag.Sent, subject: 2 * number });
    }
    this.time = Math.max(this.time, until);
    const { host, run, time: watermark } = this;
    const processes = [{ pid: 100, startTime: 1, service: "web" }];
    const operations = [operation("GET /in/{id}"), operation("GET /out/{id}")];
    const sequence = ++this.sequence;
    return batch({ run, host, sequence, watermark, last, strings, processes, connections, operations }, rows);
  }
}

/** What the agent of another host sends, whose service answers the calls in a batch of Traffic. */
export function calleeOf(caller: Batch): Batch {
  const columns = Object.entries(caller.columns);
  const rows: Row[] = caller.columns.kind.map((_, at) =>
    Object.fromEntries(columns.map(([name, all]) => [name, all[at]])),
  );
  const served = rows
    .filter(({ subject = 0 }) => subject % 2 === 1)
    .map(({ flags = 0, subject = 0, ...row }) => ({ ...row, flags: flags ^ RecordFlag.Sent, subject: subject >> 1 }));
  const { columns: _, ...fields } = caller;
  const processes = [{ pid: 200, startTime: 1, service: "stock" }];
  return batch({ ...fields, run: `callee-of-${caller.run}`, host: "callee", processes }, served);
}

/** What is wrong with the stored paths, given the `requests` of Traffic on each host, and if there is a callee. */
export function faultsOf(paths: Iterable<Path>, requests: Record<string, number>, callee = false): string[] {
  const missing = new Set<string>();
  for (const [host, count] of Object.entries(requests)) {
    for (let number = 1; number <= count; number++)
      missing.add(`${host} /in/${number}${` /out/${number}`.repeat(callee ? 2 : 1)}`);
  }
  const faults: string[] = [];
  for (const { spans } of paths) {
    const name = [spans[0].host, ...spans.map((one) => one.target + (one.incomplete ? "?" : ""))].join(" ");
    if (!missing.delete(name)) faults.push(`extra: ${name}`);
  }
  return [...faults.slice(0, 10), ...[...missing].slice(0, 10).map((name) => `missing: ${name}`)];
}
