import type { LogLine, Span } from "./path.ts";

const MAX_SPAN_LOGS = 1000;
/** Characters in all the lines of a span. */
const MAX_SPAN_LOG_TEXT = 256 * 1024;
/** The last tenth of either limit is kept for these, since a request that fails says why at its end. */
const GRAVE = /^(warn|err|crit|fatal|severe|alert|emerg|panic)/i;
const SHARE_OF_OTHERS = 0.9;

/** Collects the lines of one span, within the limits. */
export class SpanLogs {
  private readonly lines: LogLine[] = [];
  private characters = 0;

  constructor(private leftOut = 0) {}

  add(line: LogLine): void {
    const characters = this.characters + line.text.length;
    const fullness = Math.max((this.lines.length + 1) / MAX_SPAN_LOGS, characters / MAX_SPAN_LOG_TEXT);
    if (fullness > SHARE_OF_OTHERS && (fullness > 1 || !GRAVE.test(line.level))) this.leftOut++;
    else {
      this.lines.push(line);
      this.characters = characters;
    }
  }

  /** To spread into the span. `shift` is added to every time. */
  fields(shift = 0): Pick<Span, "logs" | "logsLeftOut"> {
    const logs = shiftedLogs(this.lines, shift).toSorted((a, b) => a.time - b.time);
    return { ...(logs.length > 0 && { logs }), ...(this.leftOut > 0 && { logsLeftOut: this.leftOut }) };
  }
}

export function shiftedLogs(lines: readonly LogLine[], shift: number): readonly LogLine[] {
  return shift === 0 ? lines : lines.map((line) => ({ ...line, time: line.time + shift }));
}

/** `stored` with the lines that only its twin has, or nothing if there are none. The two may be on different clocks. */
export function withLogsOf(stored: Span, twin: Span): Span | undefined {
  if (!twin.logs) return undefined;
  const keyOf = ({ time, source, text }: LogLine): string => `${time}\n${source}\n${text}`;
  const known = new Set(stored.logs?.map(keyOf));
  const added = shiftedLogs(twin.logs, stored.start - twin.start).filter((line) => !known.has(keyOf(line)));
  if (added.length === 0) return undefined;
  const logs = new SpanLogs(Math.max(stored.logsLeftOut ?? 0, twin.logsLeftOut ?? 0));
  for (const line of [...(stored.logs ?? []), ...added]) logs.add(line);
  return { ...stored, ...logs.fields() };
}
