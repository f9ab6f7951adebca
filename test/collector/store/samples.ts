import fc from "fast-check";
import { type Path, RULES, type Span } from "../../../collector/path.ts";
import type { Reading } from "../../../collector/reading.ts";
import { shopPaths } from "../../bench/simulated/history.ts";
import { EPOCH, operation, path, span } from "../build.ts";

export const DAY = 86_400_000_000;

/** With odd values in every field. */
export function oddPaths(count: number): Path[] {
  const text = fc.oneof(fc.constant(""), fc.string({ unit: "binary", maxLength: 5 }));
  const thousandths = fc.nat(1000).map((count) => count / 1000);
  const time = fc.integer({ min: EPOCH, max: EPOCH + DAY });
  const fields = fc.record(
    {
      kind: fc.constantFrom("request", "call"),
      rule: fc.constantFrom(...RULES),
      confidence: thousandths,
      runnersUp: fc.array(fc.record({ name: text, target: text, start: time, confidence: thousandths }), {
        maxLength: 2,
      }),
      start: time,
      host: text,
      service: text,
      pid: fc.nat(),
      operation: fc.tuple(text, text, text).map(([name, protocol, value]) => operation(name, protocol, { value })),
      target: text,
      status: text,
      error: fc.boolean(),
      setup: fc.boolean(),
      oneWay: fc.boolean(),
      incomplete: fc.boolean(),
      replyBytes: fc.integer({ min: 0, max: 2 ** 50 }),
      transport: fc.constantFrom("udp", "unix"),
      clientAddress: text,
      serverPort: fc.nat(65_535),
      trace: text,
      headers: text,
      logs: fc.array(
        fc.record(
          { time, text, level: text, source: text, confidence: thousandths, template: text },
          { requiredKeys: ["time", "text", "level", "source", "confidence"] },
        ),
        { minLength: 1, maxLength: 2 },
      ),
      logsLeftOut: fc.integer({ min: 1 }),
    },
    { requiredKeys: [] },
  );
  const rows = fc.array(fc.tuple(fc.nat(), fc.oneof(fields, fc.constant({}))), { minLength: 1 });
  const paths = fc
    .sample(rows, { seed: 1, numRuns: count })
    .map((some) =>
      some.map(([pick, own], index) => span({ ...(own as Partial<Span>), parent: index ? pick % index : -1 })),
    );
  return paths.map(([root, ...rest], key) => path({ ...root, key }, ...rest));
}

/** Out of order, with a rare service and few errors. `spacing` is the mean time between two. */
export function scatteredPaths(spacing = 50): Path[] {
  const draws = fc.sample(fc.tuple(fc.nat(99_999), fc.nat(999), fc.nat(999)), {
    seed: 1,
    numRuns: 4000,
    unbiased: true,
  });
  return draws.map(([offset, duration, luck], index) => {
    const start = EPOCH + index * spacing + offset - (index % 1000 > 900 ? DAY : 0);
    const call = { parent: 0, start, end: start + 2000, service: luck < 5 ? "rare" : "db", error: luck % 97 === 0 };
    return path(
      span({ start, end: start + duration, key: index }),
      span({ ...call, operation: operation(`q${luck % 3}`) }),
    );
  });
}

/** Twenty minutes of a shop. */
export function shop(spans: number): Path[] {
  return [...shopPaths(spans, EPOCH, 1_200_000_000)];
}

export function readingsOf(hosts: string[], count: number): Reading[] {
  const loads = [{ address: "10.0.0.2", port: 80, requests: 2, oldest: 500 }];
  return Array.from({ length: count }, (_, at) => at).flatMap((at) =>
    hosts.map((host) => ({ time: EPOCH + at * 5_000_000, host, gauges: { cpu: 0.25 }, loads })),
  );
}
