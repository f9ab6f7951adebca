import { describe, expect, test } from "vitest";
import { readSpans } from "../support/otlp.ts";
import { byConnection, readTruth, score, shortfalls } from "./score.ts";

interface Exchange {
  url: string;
  /** The index of the exchange that caused it. */
  parent?: number;
  confidence?: number;
  ports?: [client: number, server: number];
}

/** An export in which each exchange is a client span with a server span below it. */
function exportOf(exchanges: Exchange[]) {
  const spans = exchanges.flatMap(({ url, parent, confidence = 1, ports = [0, 0] }, index) => {
    const span = (kind: number, spanId: string, parentSpanId: string | undefined, rule: string, sure: number) => ({
      ...{ traceId: "t", spanId, parentSpanId, kind, startTimeUnixNano: `${index}000`, endTimeUnixNano: "99000" },
      attributes: [
        { key: "url.path", value: { stringValue: url } },
        { key: "client.port", value: { intValue: `${ports[0]}` } },
        { key: "server.port", value: { intValue: `${ports[1]}` } },
        { key: "pathloom.link.rule", value: { stringValue: rule } },
        { key: "pathloom.link.confidence", value: { doubleValue: sure } },
      ],
    });
    const cause = parent === undefined ? undefined : `s${parent}`;
    return [span(3, `c${index}`, cause, "turn", confidence), span(2, `s${index}`, `c${index}`, "tcp", 1)];
  });
  return readSpans(JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] }));
}

const TRUTH = readTruth("/a /a1\n/a1 /a2\nsome chatter\n/b /b1\n");
const RIGHT = [{ url: "/a" }, { url: "/b" }, { url: "/a1", parent: 0 }, { url: "/b1", parent: 1 }];

describe("whole paths", () => {
  test.each([
    ["all links are right", [{ url: "/a2", parent: 2 }], 2],
    ["a deep link is missing", [{ url: "/a2" }], 1],
    ["a span is missing", [], 1],
    ["a call went to a stranger, which spoils both paths", [{ url: "/a2", parent: 3 }], 0],
    ["a call is there twice", Array(2).fill({ url: "/a2", parent: 2 }), 1],
  ])("%s", (_, rest, right) => {
    expect(score(exportOf([...RIGHT, ...rest]), TRUTH).paths).toEqual({ right, total: 2 });
  });

  test("a forwarded URL is its own child", () => {
    const spans = exportOf([{ url: "/a" }, { url: "/b" }, { url: "/a", parent: 0 }, { url: "/b" }]);
    expect(score(spans, readTruth("/a /a\n/b /b\n")).paths).toEqual({ right: 1, total: 2 });
  });

  test("equal URLs are told apart by their place on a connection", () => {
    const [front, back]: [number, number][] = [
      [5, 80],
      [6, 81],
    ];
    const spans = exportOf([
      { url: "/", ports: front },
      { url: "/", ports: back, parent: 0 },
      { url: "/", ports: front },
      { url: "/", ports: back, parent: 2 },
    ]);
    expect(score(spans, readTruth("/5-80/1 /6-81/1\n/5-80/2 /6-81/2\n"), byConnection).paths.right).toBe(2);
    expect(score(spans, readTruth("/5-80/1 /6-81/2\n/5-80/2 /6-81/1\n"), byConnection).paths.right).toBe(0);
  });
});

test("notices a last call that is not joined to its server's span", () => {
  const spans = exportOf([...RIGHT, { url: "/a2", parent: 2 }]);
  const [call, served] = spans.slice(-2);
  call.children = [];
  served.parent = undefined;
  expect(shortfalls(score(spans, TRUTH), 100)).toEqual(["1 calls are not joined to their server's span"]);
});

test("reports confidence, rules and health checks, and each shortfall", () => {
  const rest = [{ url: "/a2", parent: 2, confidence: 0.6 }, { url: "/health/1", parent: 1 }, { url: "/health/2" }];
  const result = score(exportOf([...RIGHT, ...rest]), TRUTH);
  expect(result).toEqual({
    paths: { right: 1, total: 2 },
    links: { right: 3, total: 4 },
    meanConfidence: 0.9,
    sureLinks: { right: 2, total: 3 },
    linksByRule: { turn: { right: 3, total: 4 } },
    healthChecks: { right: 1, total: 2 },
    split: 0,
  });
  expect(shortfalls(result, 99)).toHaveLength(4);
  expect(shortfalls(score(exportOf([...RIGHT, { url: "/a2", parent: 2 }]), TRUTH), 100)).toEqual([]);
});
