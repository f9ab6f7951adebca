import { join } from "node:path";
import { LiveCapture, type ScopeOptions } from "../../../../agent/capture/live/live-capture.ts";
import { Recorder } from "../../../../agent/streams/recorder.ts";
import { Streams } from "../../../../agent/streams/streams.ts";
import { type Batch, RecordFlag, RecordKind } from "../../../../proto/records.ts";
import type { Command } from "../../../support/child.ts";
import { testHost } from "../../../support/scratch.ts";

export function program(name: string): string {
  return join(import.meta.dirname, "programs", name);
}

export function python(script: string, ...args: string[]): string[] {
  return ["python3", "-B", program(script), ...args];
}

function rowsOf({ columns, processes, connections, operations, strings }: Batch) {
  return columns.kind.map((kind, row) => ({
    kind,
    flags: columns.flags[row],
    time: columns.time[row],
    pid: processes[columns.process[row] - 1]?.pid,
    service: processes[columns.process[row] - 1]?.service,
    thread: columns.thread[row],
    goroutine: columns.goroutine[row],
    polls: columns.polls[row],
    subject: columns.subject[row],
    connection: connections[columns.connection[row] - 1],
    protocol: operations[columns.operation[row] - 1]?.protocol,
    text: strings[columns.text[row]],
    key: columns.key[row],
    requestBytes: columns.requestBytes[row],
    replyBytes: columns.replyBytes[row],
  }));
}

export type Row = ReturnType<typeof rowsOf>[number];
export type Exchange = Row & { reply: Row };

export class Recording {
  readonly batches: Batch[] = [];
  readonly warnings: string[] = [];
  readonly capture: LiveCapture;

  constructor(scope: ScopeOptions) {
    const onBatch = (batch: Batch) => this.batches.push(batch);
    const recorder = new Recorder({ run: "run", host: "host", version: "0", capture: false, onBatch });
    const onWarning = (line: string) => this.warnings.push(line);
    this.capture = LiveCapture.start({ scope, attach: "auto", recorder, streams: new Streams(recorder), onWarning });
  }

  get rows(): Row[] {
    return this.batches.flatMap(rowsOf);
  }

  get drops() {
    return this.batches.at(-1)?.drops;
  }

  of(kind: RecordKind): Row[] {
    return this.rows.filter((row) => row.kind === kind);
  }

  get exchanges(): Exchange[] {
    const replies = new Map(this.of(RecordKind.Reply).map((reply) => [reply.subject, reply]));
    return this.of(RecordKind.Request).map((request) => ({ ...request, reply: replies.get(request.subject) as Row }));
  }

  /** The exchanges at the asking end, less handshakes. */
  get calls(): Exchange[] {
    return this.exchanges.filter(({ flags }) => (flags & (RecordFlag.Sent | RecordFlag.Setup)) === RecordFlag.Sent);
  }

  get served(): Exchange[] {
    return this.exchanges.filter(({ flags }) => (flags & (RecordFlag.Sent | RecordFlag.Setup)) === 0);
  }
}

export async function record(scope: ScopeOptions, action: (recording: Recording) => Promise<unknown>) {
  const recording = new Recording(scope);
  try {
    await action(recording);
  } finally {
    recording.capture.stop();
  }
  return recording;
}

/** Runs a program in a namespace of its own, from start to end. */
export function recordCommand(command: Command): Promise<Recording> {
  const host = testHost();
  return record({ netns: host.path }, () => host.run(command));
}

/** What both ends of an exchange must agree on, in a form that compares whatever the order. */
export function wireView(exchanges: Exchange[]): string[] {
  return exchanges
    .map(({ text, key, reply }) => {
      const flaws = reply.flags & (RecordFlag.Damaged | RecordFlag.Unanswered);
      return `${text} ${reply.text} keys ${key} ${reply.key} bytes ${reply.requestBytes} ${reply.replyBytes} flaws ${flaws}`;
    })
    .sort();
}
