import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { replayCaptures } from "../../../../agent/capture/pcap/replay.ts";
import { type Batch, RecordFlag, RecordKind } from "../../../../proto/records.ts";
import { temporaryFolder } from "../../../support/project.ts";

export interface Seen {
  protocol: string;
  name: string;
  target: string;
  status: string;
  client: string;
  server: string;
  start: number;
  end: number;
  replyBytes: number;
  setup: boolean;
  pushed: boolean;
  error: boolean;
  damaged: boolean;
  unanswered: boolean;
}

/** The exchanges in the order of their requests. Throws if a record breaks the watermark's promise. */
export function exchangesOf(batches: Batch[]): Seen[] {
  const seen = new Map<string, Seen>();
  const watermarks = new Map<string, number>();
  for (const { run, columns, strings, operations, connections, watermark } of batches) {
    for (const [row, kind] of columns.kind.entries()) {
      const key = `${run} ${columns.subject[row]}`;
      const [time, flags, text] = [columns.time[row], columns.flags[row], strings[columns.text[row]]];
      if (kind !== RecordKind.Reply && time < (watermarks.get(run) ?? 0))
        throw new Error("a record lies before the watermark");
      if (kind === RecordKind.Request) {
        const { protocol, name } = operations[columns.operation[row] - 1];
        const { clientAddress, clientPort, serverAddress, serverPort } = connections[columns.connection[row] - 1];
        const ends = { client: `${clientAddress}:${clientPort}`, server: `${serverAddress}:${serverPort}` };
        const open = { status: "", end: 0, replyBytes: 0, error: false, damaged: false, unanswered: true };
        const kinds = { setup: (flags & RecordFlag.Setup) !== 0, pushed: (flags & RecordFlag.Pushed) !== 0 };
        seen.set(key, { protocol, name, target: text, start: time - columns.lead[row], ...kinds, ...ends, ...open });
      } else if (kind === RecordKind.Reply) {
        Object.assign(seen.get(key) as Seen, {
          status: text,
          end: time,
          replyBytes: columns.replyBytes[row],
          error: (flags & RecordFlag.Error) !== 0,
          damaged: (flags & RecordFlag.Damaged) !== 0,
          unanswered: (flags & RecordFlag.Unanswered) !== 0,
        });
      }
    }
    if (watermark < (watermarks.get(run) ?? 0)) throw new Error("the watermark went back");
    watermarks.set(run, watermark);
  }
  return [...seen.values()];
}

export async function replayFiles(...paths: string[]) {
  const batches: Batch[] = [];
  const warnings: string[] = [];
  const summary = await replayCaptures(paths, {
    host: "test",
    version: "0",
    onBatch: (batch) => void batches.push(batch),
    onWarning: (line) => warnings.push(line),
  });
  const exchanges = exchangesOf(batches);
  return {
    ...summary,
    batches,
    warnings,
    exchanges,
    answers: exchanges.map((each) => `${each.target} ${each.status}`),
  };
}

/** Writes the contents to files named 0.pcap, 1.pcap and so on, for as long as `use` takes. */
export async function withFiles<Result>(contents: Buffer[], use: (paths: string[]) => Promise<Result>) {
  const folder = temporaryFolder();
  try {
    const paths = contents.map((_, index) => join(folder, `${index}.pcap`));
    for (const [index, path] of paths.entries()) writeFileSync(path, contents[index]);
    return await use(paths);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function replay(...contents: Buffer[]) {
  return withFiles(contents, (paths) => replayFiles(...paths));
}
