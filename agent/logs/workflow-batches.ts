/** Packs workflows into batches of records. proto/records.ts says what each column then holds. */
import { hashPair } from "../../proto/hash.ts";
import { entryIn } from "../../proto/maps.ts";
import { type Batch, type Connection, type Operation, RecordFlag, RecordKind } from "../../proto/records.ts";
import { LOG_PROTOCOL, LogAttribute } from "../../proto/workflows.ts";
import { emptyDraft, Table, takeColumns } from "../streams/recorder.ts";
import type { Logged, Writer } from "./logged.ts";
import { hashWord } from "./words.ts";
import type { Step } from "./workflow.ts";

/** A batch is sent once it has this much. It has room for the largest workflow on top. */
const FULL = { rows: 8192, characters: 256 * 1024 } as const;
const MAX_ROWS = 65_536;
/** How often a line is on the right path, in thousandths. */
const CONFIDENCE = { byId: 1000, byThread: 950 } as const;
/** The store takes 1,024 paths that start in one microsecond, and a log's clock may count whole seconds. */
const PATHS_PER_MICROSECOND = 256;
const MAX_REMEMBERED_STARTS = 100_000;

export type RunHead = Pick<Batch, "run" | "host" | "version">;

/** Unlike a `Table`, it can take a text that will not recur without hashing it. */
class Strings {
  textLength = 0;
  private values = [""];
  private numbers = new Map<string, number>();

  add(text: string): number {
    this.textLength += text.length;
    return this.values.push(text) - 1;
  }

  numberOf(text: string): number {
    return this.numbers.get(text) ?? entryIn(this.numbers, text, () => this.add(text));
  }

  take(): string[] {
    const { values } = this;
    [this.values, this.numbers, this.textLength] = [[""], new Map(), 0];
    return values;
  }
}

export class WorkflowBatches {
  /** To be taken. */
  readonly ready: Batch[] = [];
  paths = 0;
  private readonly columns = emptyDraft(MAX_ROWS);
  private rows = 0;
  private sequence = 0;
  private watermark = 0;
  private readonly strings = new Strings();
  private readonly writers = new Table<Writer>(({ service }) => service.length);
  private readonly operations = { numbers: new Map<string, Map<string, number>>(), values: [] as Operation[] };
  private readonly connections = { numbers: new Map<string, number>(), values: [] as Connection[] };
  private readonly keys = new Map<number, number>();
  private readonly starts = new Map<number, number>();

  constructor(private readonly head: RunHead) {}

  /** `isCut` if this is only a part of a workflow that is too large for one path. */
  add(steps: readonly Step[], isCut: boolean): void {
    if (steps.length === 0) return;
    const { columns } = this;
    const shift = this.crowdShift(steps[0].start);
    for (const step of steps) {
      const row = this.rows++;
      const line = step.role === "loose" ? undefined : step.lines[0];
      columns.kind[row] = RecordKind.Step;
      columns.flags[row] = flagsOf(step, line) | (isCut && step.role === "object" ? RecordFlag.Damaged : 0);
      columns.time[row] = step.start + shift;
      columns.lead[row] = step.end - step.start;
      columns.process[row] = this.writers.numberOf(step.writer);
      columns.subject[row] = step.parent + 1;
      columns.operation[row] = this.operationOf(step);
      columns.trace[row] = this.strings.numberOf(step.writer.host);
      columns.polls[row] = line?.byThread ? CONFIDENCE.byThread : CONFIDENCE.byId;
      if (step.target) columns.text[row] = this.strings.add(step.target);
      if (step.headers) columns.headers[row] = this.strings.add(step.headers);
      if (line?.ends) columns.connection[row] = this.connectionOf(line.ends.from, line.ends.to);
      if (step.parent < 0) columns.key[row] = this.unusedKey(keyOf(steps));
      for (const logged of step.lines) this.addLine(logged, shift, line === undefined);
    }
    this.watermark = Math.max(this.watermark, steps[0].end);
    this.paths++;
    if (this.rows >= FULL.rows || this.strings.textLength >= FULL.characters) this.flush(false);
  }

  flush(last: boolean): void {
    this.ready.push({
      ...this.head,
      sequence: ++this.sequence,
      capture: true,
      watermark: this.watermark,
      last,
      drops: {},
      strings: this.strings.take(),
      processes: this.writers.take().map(({ pid, startTime, service }) => ({ pid, startTime, service })),
      connections: this.connections.values.splice(0),
      operations: this.operations.values.splice(0),
      columns: takeColumns(this.columns, this.rows),
      tokenHashes: [],
      tokenWithins: [],
    });
    this.rows = 0;
    this.operations.numbers = new Map();
    this.connections.numbers = new Map();
  }

  private addLine({ time, text, level, writer, template }: Logged, shift: number, withTemplate: boolean): void {
    const { columns, strings } = this;
    const row = this.rows++;
    columns.kind[row] = RecordKind.StepLine;
    columns.time[row] = time + shift;
    columns.text[row] = strings.add(text);
    columns.headers[row] = strings.numberOf(writer.file);
    if (level) columns.trace[row] = strings.numberOf(level);
    if (withTemplate && template.current.text) columns.subject[row] = strings.numberOf(template.current.text);
  }

  /** Equal lines may begin several paths in one instant. */
  private unusedKey(wanted: number): number {
    if (this.keys.size === MAX_REMEMBERED_STARTS) this.keys.clear();
    const earlier = this.keys.get(wanted >>> 1) ?? 0;
    this.keys.set(wanted >>> 1, earlier + 1);
    return (wanted + earlier) % 2 ** 32;
  }

  private crowdShift(start: number): number {
    if (this.starts.size === MAX_REMEMBERED_STARTS) this.starts.clear();
    const earlier = this.starts.get(start) ?? 0;
    this.starts.set(start, earlier + 1);
    return Math.floor(earlier / PATHS_PER_MICROSECOND);
  }

  private operationOf({ role, name, kind, isShared }: Step): number {
    const { numbers, values } = this.operations;
    return entryIn(
      entryIn(numbers, name, () => new Map<string, number>()),
      isShared ? kind : role + kind,
      () => {
        const attributes: Record<string, string> = { [LogAttribute.role]: role };
        if (kind) attributes[LogAttribute.kind] = kind;
        if (isShared) attributes[LogAttribute.shared] = "true";
        this.strings.textLength += name.length + kind.length + 100;
        return values.push({ protocol: LOG_PROTOCOL, name, attributes });
      },
    );
  }

  private connectionOf(clientAddress: string, serverAddress: string): number {
    const { numbers, values } = this.connections;
    return entryIn(numbers, `${clientAddress} ${serverAddress}`, () => {
      this.strings.textLength += clientAddress.length + serverAddress.length;
      return values.push({
        id: values.length + 1,
        transport: "tcp",
        clientAddress,
        clientPort: 0,
        serverAddress,
        serverPort: 0,
      });
    });
  }
}

function flagsOf({ lines }: Step, line: Logged | undefined): number {
  const failed = lines.some(({ level }) => level === "error" || level === "fatal");
  return (failed ? RecordFlag.Error : 0) | (line?.ends?.to && !line.ends.from ? RecordFlag.Sent : 0);
}

/** With its start and its id, this sets a path apart from every other. */
function keyOf(steps: readonly Step[]): number {
  const line = steps.find(({ lines }) => lines.length > 0)?.lines[0];
  const { kind, writer, target, start } = steps[0];
  return hashPair(
    hashWord(`${kind} ${target} ${writer.service}`),
    hashPair(hashWord(line?.text ?? ""), start % 2 ** 32),
  );
}
