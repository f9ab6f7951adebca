import { describe, expect, test } from "vitest";
import { askAnomalies } from "../../../collector/api/ask-anomalies.ts";
import type { AnomaliesRequest } from "../../../collector/api/queries.ts";
import type { Path, Span } from "../../../collector/path.ts";
import type { Reading } from "../../../collector/reading.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { EPOCH, operation, path, span } from "../build.ts";

const SECOND = 1_000_000;
const RATE = 10;
const FAULT_AT = 30;
const SECONDS = 60;

interface Visit {
  /** Of five, each on its own host. */
  replica: number;
  /** Microseconds in the replica. */
  work: number;
  calls: string[];
  extra: Partial<Span>;
  /** Microseconds in the caller. */
  own?: number;
}

function visit(start: number, { replica, work, calls, extra, own = 500 }: Visit): Path {
  const spans = [span({ start, end: start + own + calls.length * (work + 300) })];
  for (const [index, name] of calls.entries()) {
    const from = start + 200 + index * (work + 300);
    const wire = { operation: operation(name), serverAddress: `10.0.1.${replica}` };
    const call = spans.push(span({ ...wire, kind: "call", parent: 0, start: from, end: from + work + 200, ...extra }));
    const served = { service: "stock", host: `host${replica}`, start: from + 100, end: from + 100 + work };
    spans.push(span({ ...wire, ...served, parent: call - 1, rule: "tcp", error: extra.error ?? false }));
  }
  return path(...spans);
}

/** A minute of visits, of which the second half is changed by `fault`. */
function ask(
  fault: (usual: Visit, number: number) => Partial<Visit> | undefined,
  request: AnomaliesRequest = {},
  readings: Reading[] = [],
) {
  const paths = Array.from({ length: SECONDS * RATE }, (_, number) => {
    const calls = number % 3 === 0 ? ["GET /count", "GET /offer"] : ["GET /count"];
    const usual = { replica: number % 5, work: 1000 + ((number * 7919) % 800), calls, extra: {} };
    const change = number >= FAULT_AT * RATE ? fault(usual, number) : undefined;
    return visit(EPOCH + (number * SECOND) / RATE, { ...usual, ...change });
  });
  const store = SqliteStore.open(":memory:");
  store.append(paths, []);
  store.addReadings(readings);
  const answer = askAnomalies(store, request);
  store.close();
  return answer;
}

function readingsOf(state: (replica: number, isFaulty: boolean) => Partial<Reading>): Reading[] {
  return Array.from({ length: SECONDS }, (_, index) => {
    const [replica, second] = [index % 5, index - (index % 5)];
    const usual = { time: EPOCH + second * SECOND, host: `host${replica}`, gauges: {}, loads: [] };
    return { ...usual, ...state(replica, second >= FAULT_AT) };
  });
}

const healthy = () => undefined;
const skip = ({ calls }: Visit) => ({ calls: calls.slice(1) });

describe("steps", () => {
  test("a healthy endpoint with an optional call has no finding", () => {
    expect(ask(healthy)).toMatchObject({ findings: [], judged: 400 });
  });

  // REPTrace: a path must have all of the core model, and nothing outside the full one.
  test.each<[string, (usual: Visit, number: number) => Partial<Visit> | undefined, object]>([
    ["missing-step", skip, { service: "web", operation: "GET /count", callee: "stock", paths: 300 }],
    ["unknown-step", ({ calls }) => ({ calls: [...calls, "GET /new"] }), { operation: "GET /new", usual: 0 }],
    ["repeated-step", ({ calls }) => ({ calls: ["GET /count", "GET /count", ...calls] }), { operation: "GET /count" }],
    ["failing-step", () => ({ extra: { error: true } }), { service: "stock" }],
    ["slow-step", (_, number) => (number % 11 ? undefined : { work: 40_000 }), { service: "stock", observed: 40_000 }],
  ])("%s is found, with or without a time to judge from", (kind, fault, fields) => {
    for (const request of [{}, { since: EPOCH + FAULT_AT * SECOND }]) {
      const { findings } = ask(fault, request);
      expect(new Set(findings.map((finding) => finding.kind))).toEqual(new Set([kind]));
      expect(findings[0]).toMatchObject({ ...fields, endpoints: ["web GET /orders/{id}"] });
      expect(findings[0].first).toBeGreaterThanOrEqual(EPOCH + FAULT_AT * SECOND);
      expect(findings[0].examples).toHaveLength(3);
    }
  });

  test.each([{ confidence: 0.6 }, { incomplete: true }])("paths with %o lead to no finding", (extra) => {
    const answer = ask(() => ({ calls: ["GET /new", "GET /new"], work: 90_000, extra }));
    expect(answer).toMatchObject({ findings: [], leftOut: 300 });
  });

  test("neither a short pause nor two odd paths are a finding", () => {
    expect(ask((_, number) => (number < 307 ? { work: 90_000 } : undefined)).findings).toEqual([]);
    expect(ask((usual, number) => (number < 302 ? skip(usual) : undefined)).findings).toEqual([]);
  });

  test("a filter chooses among findings, and does not hide the paths that fail to reach a service", () => {
    const gone = () => ({ calls: [] });
    expect(ask(gone, { service: "stock" }).findings).toMatchObject([{ kind: "missing-step", callee: "stock" }]);
    expect(ask(gone, { service: "other" }).findings).toEqual([]);
    expect(ask(gone, { errors: true }).findings).toEqual([]);
    expect(ask(gone, { until: EPOCH + FAULT_AT * SECOND }).findings).toEqual([]);
  });
});

describe("replicas", () => {
  // SALSA: the caller's requests are as slow, but it is the victim.
  test("a slow one is named, and neither its service nor its caller", () => {
    const { findings } = ask(({ replica }) => (replica === 2 ? { work: 30_000 } : undefined));
    expect(findings).toMatchObject([{ kind: "slow-replica", replica: "10.0.1.2:80", host: "host2" }]);
  });

  test("when all are slow, none is singled out", () => {
    const kinds = ask(() => ({ work: 30_000 })).findings.map(({ kind }) => kind);
    expect(new Set(kinds)).toEqual(new Set(["slow-step"]));
  });

  // The fault that ASDF missed.
  const leaveOut = ({ replica }: Visit) => (replica === 3 ? { replica: 4 } : undefined);
  test.each([undefined, EPOCH + 50 * SECOND])("a silent one is named, judging from %s", (since) => {
    const finding = { kind: "silent-replica", host: "host3", usual: expect.closeTo(0.2, 1) };
    expect(ask(leaveOut, { since }).findings).toMatchObject([finding]);
  });

  test("its caller is named only if it is slow for most requests", () => {
    const kindsWith = (every: number): string[] =>
      ask((usual, number) => ({ ...leaveOut(usual), own: number % every ? 500 : 9000 })).findings.map(
        ({ kind }) => kind,
      );
    expect([kindsWith(4), kindsWith(1)]).toEqual([["silent-replica"], ["silent-replica", "slow-step"]]);
  });

  // ASDF, figure 6: what has begun and not ended, held against the median of the peers.
  const loads = (replica: number, requests: number, oldest: number) => ({
    loads: [{ address: `10.0.1.${replica}`, port: 80, requests, oldest }],
  });
  test("one in which requests hang is stuck, not silent", () => {
    const readings = readingsOf((replica, faulty) =>
      faulty && replica === 3 ? loads(3, 4, 9 * SECOND) : loads(replica, 1, 900),
    );
    expect(ask(leaveOut, {}, readings).findings).toMatchObject([{ kind: "stuck-replica", observed: 4, usual: 1 }]);
  });

  test("more load on all of them is no finding", () => {
    const readings = readingsOf((replica, faulty) => ({
      ...loads(replica, (faulty ? 40 : 2) + replica, 900),
      gauges: { cpu: (faulty ? 0.8 : 0.2) + replica / 50, network: faulty ? 9e7 : 1e6 },
    }));
    expect(ask(healthy, {}, readings).findings).toEqual([]);
  });

  test.each([
    ["cpu", 0.2, 0.95],
    ["memory", 0.4, 0.9],
    ["disk", 0.1, 1],
    ["network", 1e6, 9e7],
  ])("a host that differs in %s is named, unless it is only for a moment", (metric, usual, observed) => {
    const readings = readingsOf((replica, faulty) => ({
      gauges: { [metric]: faulty && replica === 1 ? observed : usual },
    }));
    const finding = { kind: "strained-host", host: "host1", service: "stock", metric, usual, observed };
    expect(ask(healthy, {}, readings).findings).toMatchObject([finding]);
    expect(ask(healthy, {}, readings.slice(0, FAULT_AT + 10)).findings).toEqual([]);
  });
});
