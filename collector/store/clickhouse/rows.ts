/** What paths come to in each table. */
import { hashText } from "../../../proto/hash.ts";
import { entryIn } from "../../analysis/answers.ts";
import { textsOf, Words } from "../../analysis/history.ts";
import { isTrusted } from "../../analysis/steps.ts";
import type { Path, Span } from "../../path.ts";
import { patternHash, stepHash } from "../../pattern.ts";
import { MINUTE } from "../schema.ts";
import { encodeSpans } from "./encoding.ts";
import { TICK } from "./schema.ts";
import { DAY } from "./tables.ts";

export function floorTo(time: number, length: number): number {
  return Math.floor(time / length) * length;
}

/** The number of binary digits. */
export function magnitudeOf(duration: number): number {
  return duration < 1 ? 0 : Math.floor(duration).toString(2).length;
}

/** As exact as SQLite keeps it. */
function rounded(span: Span): Span {
  const { start, end, cpu, confidence } = span;
  return {
    ...span,
    start: Math.round(start),
    end: Math.round(end),
    cpu: cpu === undefined ? cpu : Math.round(cpu),
    confidence: (1000 - Math.round((1 - confidence) * 1000)) / 1000,
  };
}

/** The lowest bit lets a removal win over a path of the same version. */
function keyOf(id: string, start: number, version: number, gone: 0 | 1): object {
  return {
    start_us: Math.round(start),
    slot: hashText(id),
    version: `${2n * BigInt(version) + BigInt(gone)}`,
    gone,
    id,
  };
}

interface Zone {
  minute_us: number;
  pattern: number;
  error: number;
  magnitude: number;
  writes: number;
}

export class Rows {
  readonly paths: object[] = [];
  readonly zones = new Map<string, Zone>();
  /** By day and pattern. */
  readonly patterns = new Map<string, object[]>();
  private readonly ticks = new Map<number, Map<string, Words>>();
  private readonly steps = new Map<string, { hash: number }>();

  add(path: Path, version: number): void {
    const spans = path.spans.map(rounded);
    const { start, end } = spans[0];
    const pattern = patternHash(spans, spans.map(this.stepOf));
    const error = Number(spans.some((span) => span.error));
    const magnitude = magnitudeOf(end - start);
    const body = encodeSpans(spans);
    this.paths.push({
      ...keyOf(path.id, start, version, 0),
      duration_us: end - start,
      pattern,
      error,
      trusted: Number(isTrusted(spans)),
      magnitude,
      spans: spans.length,
      bytes: body.length,
      body,
      "span.kind": spans.map((span) => span.kind),
      "span.service": spans.map((span) => span.service),
      "span.protocol": spans.map((span) => span.operation.protocol),
      "span.operation": spans.map((span) => span.operation.name),
      "span.duration_us": spans.map((span) => span.end - span.start),
      "span.error": spans.map((span) => Number(span.error)),
    });
    const zone = { minute_us: floorTo(start, MINUTE), pattern, error, magnitude, writes: 0 };
    entryIn(this.zones, `${zone.minute_us} ${pattern} ${error} ${magnitude}`, () => zone).writes++;
    const day = floorTo(start, DAY);
    entryIn(this.patterns, `${day} ${pattern}`, () =>
      [...new Map(spans.map((span) => [this.stepOf(span), span])).values()].map(({ service, operation }) => ({
        day_us: day,
        service,
        operation: operation.name,
        pattern,
      })),
    );
    const services = entryIn(this.ticks, floorTo(start, TICK), () => new Map<string, Words>());
    for (const span of spans) {
      for (const text of textsOf(span)) if (text !== "") entryIn(services, span.service, () => new Words()).add(text);
    }
  }

  remove(id: string, start: number, version: number): void {
    this.paths.push(keyOf(id, start, version, 1));
  }

  *words(): Iterable<object> {
    for (const [tick, services] of this.ticks) {
      for (const [service, words] of services)
        for (const word of words.distinct()) yield { word, tick_us: tick, service };
    }
  }

  private readonly stepOf = (span: Span): { hash: number } => {
    const { kind, service, operation } = span;
    const key = `${kind} ${operation.protocol} ${service.length} ${service}${operation.name}`;
    return entryIn(this.steps, key, () => ({ hash: stepHash(span) }));
  };
}
