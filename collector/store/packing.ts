/**
 * A path's spans as one JSON text: an array for each span, which SQL can unpack (see the view `spans`).
 *
 *   0 distance back to the parent   1 site   2 start after the root's   3 duration   4 marks
 *   5 pid, or [pid, CPU time]
 *   6 client address   7 client port   8 key   9 request bytes   10 reply bytes   11 status   12 target
 *   13 an object with whatever is rare
 *
 * The callee's side of an exchange ends after field 5: the rest is as in its parent.
 */
import type { Operation, Transport } from "../../proto/records.ts";
import type { SdkSpan } from "../../proto/sdk-span.ts";
import type { LogLine, Rule, RunnerUp, Span } from "../path.ts";

/** What many spans share, stored once. */
export interface Site {
  kind: Span["kind"];
  host: string;
  service: string;
  operation: Operation;
  transport: Transport;
  serverAddress: string;
  serverPort: number;
}

/** The time counts from the root's start, and the doubt is in thousandths. */
type PackedLine = [time: number, text: string, level: string, source: string, doubt: number, template?: string];
interface Rare {
  sdk?: SdkSpan;
  sdkOnly?: 1;
  logs?: PackedLine[];
  logsLeftOut?: number;
  trace?: string;
  headers?: string;
  runnersUp?: [name: string, target: string, start: number, confidence: number][];
}
type Worker = number | [pid: number, cpu: number];
type Own = [parent: number, site: number, start: number, duration: number, marks: number, worker: Worker];
type Whole = [...Own, string, number, number, number, number, string, string, Rare?];

const OWN_FIELDS = 6;
const RULE_CODES: Record<Rule, number> = {
  tcp: 1,
  thread: 2,
  turn: 3,
  queue: 4,
  spawn: 5,
  wake: 6,
  goroutine: 7,
  header: 8,
  token: 9,
  timing: 10,
  sdk: 11,
};
const RULE_OF_CODE = new Map(Object.entries(RULE_CODES).map(([rule, code]) => [code, rule as Rule]));
const Mark = { Rule: 31, Error: 32, Setup: 64, OneWay: 128, Incomplete: 256 } as const;
/** The marks above these bits hold the doubt in thousandths, so that a sure link takes one digit. */
const DOUBT_SHIFT = 9;
const NO_RUNNERS_UP: readonly RunnerUp[] = [];

function marksOf(span: Span): number {
  return (
    (span.rule ? RULE_CODES[span.rule] : 0) |
    (span.error ? Mark.Error : 0) |
    (span.setup ? Mark.Setup : 0) |
    (span.oneWay ? Mark.OneWay : 0) |
    (span.incomplete ? Mark.Incomplete : 0) |
    (Math.round((1 - span.confidence) * 1000) << DOUBT_SHIFT)
  );
}

/** Whether it has something rare that the other side of its exchange cannot share. */
function hasOwn(span: Span): boolean {
  return span.sdk !== undefined || span.logs !== undefined || span.logsLeftOut !== undefined;
}

function packLine({ time, text, level, source, confidence, template }: LogLine, start: number): PackedLine {
  const line: PackedLine = [Math.round(time) - start, text, level, source, Math.round((1 - confidence) * 1000)];
  if (template !== undefined) line.push(template);
  return line;
}

function unpackLine([offset, text, level, source, doubt, template]: PackedLine, start: number): LogLine {
  const line: LogLine = { time: start + offset, text, level, source, confidence: (1000 - doubt) / 1000 };
  if (template !== undefined) line.template = template;
  return line;
}

function rareOf(span: Span, start: number): Rare | undefined {
  if (span.trace === "" && span.headers === "" && span.runnersUp.length === 0 && !hasOwn(span)) return undefined;
  const rare: Rare = { trace: span.trace || undefined, headers: span.headers || undefined };
  if (span.runnersUp.length > 0) {
    rare.runnersUp = span.runnersUp.map((other) => [other.name, other.target, other.start - start, other.confidence]);
  }
  if (span.logs?.length) rare.logs = span.logs.map((line) => packLine(line, start));
  if (span.logsLeftOut) rare.logsLeftOut = span.logsLeftOut;
  if (span.sdk) rare.sdk = span.sdk;
  if (span.sdkOnly) rare.sdkOnly = 1;
  return rare;
}

function sameExchange(span: Span, parent: Span): boolean {
  return (
    span.key === parent.key &&
    span.clientPort === parent.clientPort &&
    span.requestBytes === parent.requestBytes &&
    span.replyBytes === parent.replyBytes &&
    span.clientAddress === parent.clientAddress &&
    span.status === parent.status &&
    span.target === parent.target &&
    span.trace === parent.trace &&
    span.headers === parent.headers &&
    span.runnersUp.length === 0 &&
    !hasOwn(span)
  );
}

export function packSpans(spans: readonly Span[], sites: readonly { readonly id: number }[]): string {
  const start = Math.round(spans[0].start);
  const rows: (Own | Whole)[] = [];
  for (let index = 0; index < spans.length; index++) {
    const span = spans[index];
    const back = index === 0 ? 0 : index - span.parent;
    const offset = Math.round(span.start) - start;
    const duration = Math.round(span.end) - Math.round(span.start);
    const worker: Worker = span.cpu === undefined ? span.pid : [span.pid, Math.round(span.cpu)];
    if (index > 0 && rows[span.parent].length > OWN_FIELDS && sameExchange(span, spans[span.parent])) {
      rows.push([back, sites[index].id, offset, duration, marksOf(span), worker]);
      continue;
    }
    const row: Whole = [
      back,
      sites[index].id,
      offset,
      duration,
      marksOf(span),
      worker,
      span.clientAddress,
      span.clientPort,
      span.key,
      span.requestBytes,
      span.replyBytes,
      span.status,
      span.target,
    ];
    const rare = rareOf(span, start);
    if (rare) row.push(rare);
    rows.push(row);
  }
  return JSON.stringify(rows);
}

export function unpackSpans(text: string, start: number, siteOf: (id: number) => Site): Span[] {
  const rows = JSON.parse(text) as (Own | Whole)[];
  return rows.map((row, index): Span => {
    const parent = index === 0 ? -1 : index - row[0];
    const site = siteOf(row[1]);
    const marks = row[4];
    const worker = row[5];
    const whole = (row.length > OWN_FIELDS ? row : rows[parent]) as Whole;
    const own = whole === row ? whole[13] : undefined;
    const span: Span = {
      kind: site.kind,
      parent,
      rule: RULE_OF_CODE.get(marks & Mark.Rule),
      confidence: (1000 - (marks >> DOUBT_SHIFT)) / 1000,
      runnersUp:
        own?.runnersUp?.map(([name, target, offset, confidence]) => ({
          name,
          target,
          start: start + offset,
          confidence,
        })) ?? NO_RUNNERS_UP,
      start: start + row[2],
      end: start + row[2] + row[3],
      host: site.host,
      service: site.service,
      pid: typeof worker === "number" ? worker : worker[0],
      cpu: typeof worker === "number" ? undefined : worker[1],
      operation: site.operation,
      target: whole[12],
      status: whole[11],
      error: (marks & Mark.Error) !== 0,
      setup: (marks & Mark.Setup) !== 0,
      oneWay: (marks & Mark.OneWay) !== 0,
      incomplete: (marks & Mark.Incomplete) !== 0,
      requestBytes: whole[9],
      replyBytes: whole[10],
      transport: site.transport,
      clientAddress: whole[6],
      clientPort: whole[7],
      serverAddress: site.serverAddress,
      serverPort: site.serverPort,
      key: whole[8],
      trace: whole[13]?.trace ?? "",
      headers: whole[13]?.headers ?? "",
    };
    if (own?.logs) span.logs = own.logs.map((line) => unpackLine(line, start));
    if (own?.logsLeftOut) span.logsLeftOut = own.logsLeftOut;
    if (own?.sdk) span.sdk = own.sdk;
    if (own?.sdkOnly) span.sdkOnly = true;
    return span;
  });
}
