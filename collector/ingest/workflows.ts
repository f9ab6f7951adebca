/** The paths of an import, which arrive whole and need no linking. */
import { type Batch, RecordFlag, RecordKind } from "../../proto/records.ts";
import { logRoleOf } from "../../proto/workflows.ts";
import type { LogLine, Path, Span } from "../path.ts";
import { pathId } from "../path-id.ts";

const NO_RUNNERS_UP: Span["runnersUp"] = [];

export function holdsWorkflows({ columns: { kind } }: Batch): boolean {
  return kind[0] === RecordKind.Step;
}

function spanAt({ columns, strings, processes, operations, connections }: Batch, row: number): Span {
  const flags = columns.flags[row];
  const parent = columns.subject[row] - 1;
  const confidence = Math.min(columns.polls[row], 1000) / 1000;
  const process = processes[columns.process[row] - 1];
  const connection = columns.connection[row] > 0 ? connections[columns.connection[row] - 1] : undefined;
  const operation = operations[columns.operation[row] - 1];
  const isRequest = parent < 0 || logRoleOf(operation) === "visit";
  return {
    kind: isRequest ? "request" : flags & RecordFlag.Sent ? "call" : "internal",
    parent,
    rule: parent < 0 ? undefined : confidence < 1 ? "thread" : "token",
    confidence,
    runnersUp: NO_RUNNERS_UP,
    start: columns.time[row],
    end: columns.time[row] + columns.lead[row],
    host: strings[columns.trace[row]],
    service: process.service,
    pid: process.pid,
    operation,
    target: strings[columns.text[row]],
    status: "",
    error: (flags & RecordFlag.Error) !== 0,
    setup: false,
    oneWay: false,
    incomplete: (flags & RecordFlag.Damaged) !== 0,
    requestBytes: 0,
    replyBytes: 0,
    transport: "tcp",
    clientAddress: connection?.clientAddress ?? "",
    clientPort: 0,
    serverAddress: connection?.serverAddress ?? "",
    serverPort: 0,
    key: columns.key[row],
    trace: "",
    headers: strings[columns.headers[row]],
    logs: undefined,
  };
}

/** Of a batch that `decodeBatch` has checked. */
export function workflowsOf(batch: Batch): Path[] {
  const { columns, strings } = batch;
  const paths: Path[] = [];
  let spans: Span[] = [];
  for (let row = 0; row < columns.kind.length; row++) {
    if (columns.kind[row] === RecordKind.Step) {
      const span = spanAt(batch, row);
      if (span.parent < 0) {
        spans = [];
        paths.push({ id: pathId(span), spans });
      }
      spans.push(span);
    } else if (columns.kind[row] === RecordKind.StepLine) {
      const span = spans[spans.length - 1];
      const line: LogLine = {
        time: columns.time[row],
        text: strings[columns.text[row]],
        level: strings[columns.trace[row]],
        source: strings[columns.headers[row]],
        confidence: span.confidence,
      };
      if (columns.subject[row] > 0) line.template = strings[columns.subject[row]];
      if (span.logs) (span.logs as LogLine[]).push(line);
      else span.logs = [line];
    }
  }
  return paths;
}
