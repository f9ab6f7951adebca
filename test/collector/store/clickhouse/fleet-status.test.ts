import { expect, test } from "vitest";
import type { ServiceReport } from "../../../../collector/link/report.ts";
import { emptyStatus, type HostStatus } from "../../../../collector/status.ts";
import { fleetStatus, type Report } from "../../../../collector/store/clickhouse/fleet-status.ts";
import { SECOND } from "../../../../proto/clock.ts";
import { EPOCH } from "../../build.ts";

function host(name: string, run: string, fields: Partial<HostStatus> = {}): HostStatus {
  const usual = { version: "1", capture: false, lastSeen: EPOCH, lag: 0, clockOffset: 0, gap: 0 };
  return { ...usual, host: name, run, state: "live", records: 10, drops: {}, ...fields };
}

function report(
  name: string,
  secondsAgo: number,
  hosts: HostStatus[],
  services: ServiceReport[] = [],
  problem = "",
): Report {
  const storage = { ...emptyStatus().storage, bytes: 1000 - secondsAgo, pathsWritten: 5, problem };
  return {
    collector: name,
    name,
    status: { ...emptyStatus(), time: EPOCH - secondsAgo * SECOND, hosts, services, storage },
  };
}

test("an agent that moved counts once, and the hosts that a dead collector kept are silent", () => {
  const lastSeen = EPOCH - 60 * SECOND;
  const web = { host: "moved", service: "web", calls: 0, backgroundCalls: 0, advice: "" };
  const dead = report(
    "a",
    60,
    [
      host("moved", "1", { lastSeen, drops: { ring: 2 } }),
      host("stuck", "2", { lastSeen }),
      host("crashed", "3", { lastSeen }),
      host("upgraded", "4", { lastSeen, state: "ended" }),
    ],
    [{ ...web, requests: 100, accuracy: 0.5, rules: { thread: 1 } }],
    "an old problem",
  );
  const alive = report(
    "b",
    1,
    [host("moved", "1", { drops: { ring: 3 } }), host("crashed", "5"), host("upgraded", "6")],
    [{ ...web, requests: 300, accuracy: 1, rules: { thread: 2, turn: 1 } }],
  );
  const { hosts, services, storage } = fleetStatus([alive, dead], EPOCH);
  expect(hosts).toMatchObject([
    { host: "crashed", run: "3", state: "interrupted" },
    { host: "crashed", run: "5", state: "live" },
    { host: "moved", state: "live", records: 20, drops: { ring: 3 } },
    { host: "stuck", state: "silent", lag: 60 * SECOND },
    { host: "upgraded", run: "6" },
  ]);
  expect(services).toEqual([{ ...web, requests: 400, accuracy: 0.875, rules: { thread: 3, turn: 1 } }]);
  expect(storage).toMatchObject({ bytes: 999, pathsWritten: 10, problem: "" });
  expect(fleetStatus([alive, report("c", 1, [], [], "the disk is full")], EPOCH).storage.problem).toBe(
    "at c: the disk is full",
  );
});
