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

const MAX_STEPS_SEARCHED = 64;

export function floorTo(time: number, length: number): number {
  return Math.floor(time / length) * length;
}

/** The number of binary digits. */
export function magnitudeOf(duration: number): number {
  return duration < 1 ? 0 : Math.floor(duration).toString(2).length;
}

/** As exact as SQLite keeps it. */
function rounded(span: Span): Span {
  const [start, end] = [Math.round(span.start), Math.round(span.end)];
  const cpu = span.cpu === undefined ? undefined : Math.round(span.cpu);
  const confidence = (1000 - Math.round((1 - span.confidence) * 1000)) / 1000;
  const isRound = start === span.start && end === span.end && cpu === span.cpu && confidence === span.confidence;
  return isRound ? span : { ...span, start, end, cpu, confidence };
}

/** The lowest bit lets a removal win over a path of the same version. */
function storedVersion(version: number, gone: 0 | 1): string {
  return `${2n * BigInt(version) + BigInt(gone)}`;
}

type Step = Pick<Span, "kind" | "service"> & { protocol: string; hash: number };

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
  /** By the name of their operation. */
  private readonly steps = new Map<string, Step[]>();

  add(path: Path, version: number): void {
    const spans = path.spans.map(rounded);
    const { start, end } = spans[0];
    const pattern = patternHash(spans, spans.map(this.stepOf));
    const error = Number(spans.some((span) => span.error));
    const magnitude = magnitudeOf(end - start);
    const body = encodeSpans(spans);
    this.paths.push({
      start_us: start,
      slot: hashText(path.id),
      version: storedVersion(version, 0),
      id: path.id,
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
      [...new Map(spans.map((span) => [this.stepOf(span).hash, span])).values()].map(({ service, operation }) => ({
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
    this.paths.push({
      start_us: Math.round(start),
      slot: hashText(id),
      version: storedVersion(version, 1),
      id,
      gone: 1,
    });
  }

  *words(): Iterable<object> {
    for (const [tick, services] of this.ticks) {
      for (const [service, words] of services)
        for (const word of words.distinct()) yield { word, tick_us: tick, service };
    }
  }

  private readonly stepOf = (span: Span): Step => {
    const { kind, service, operation } = span;
    const known = entryIn(this.steps, operation.name, (): Step[] => []);
    let step = known.find((one) => one.service === service && one.kind === kind && one.protocol === operation.protocol);
    if (!step) {
      step = { kind, service, protocol: operation.protocol, hash: stepHash(span) };
      if (known.length < MAX_STEPS_SEARCHED) known.push(step);
    }
    return step;
  };
}
