import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeCertificate } from "../agent/capture/live/fixtures.ts";
import { program } from "../agent/capture/live/harness.ts";
import { linesOfEveryWay, loggedBy } from "../lab/logs.ts";
import { describeNeeding, programs } from "../support/needs.ts";
import { descendants, type ExportedSpan, readSpans } from "../support/otlp.ts";
import { pathloomCommand, pathloomOutput } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { GUEST_NEEDS, runInGuest } from "./guest.ts";

const WAYS = ["kprobe", "tracepoint"];
const CLIENTS = 24;

// Both agents watch the whole guest at once, so that they see the very same traffic, and each other.
const SCRIPT = `
start() {
  mkdir "/run/$1"
  exec ${pathloomCommand("run").join(" ")} --attach "$1" --db "/run/$1/db" --logs --log-file /run/logs/app.log --listen off --http "127.0.0.1:$2" 2>"$1.log"
}
await() { until grep -qs "$2" "$1.log"; do kill -0 "$3" || { cat "$1.log"; exit 1; }; sleep 0.5; done; }

/usr/bin/python3 -B ${program("https.py")} serve >server.log 2>&1 & server=$!
await server listening $server
start kprobe 7001 & kprobe=$!
start tracepoint 7002 & tracepoint=$!
await kprobe ready $kprobe
await tracepoint ready $tracepoint

unit=/sys/fs/cgroup/system.slice/shop.service
mkdir -p $unit
(echo 0 >$unit/cgroup.procs; exec /usr/bin/python3 -B ${import.meta.dirname}/two-tiers.py)
mkdir -p /run/logs /dev/pts; mount -t devpts devpts /dev/pts; touch /run/logs/go
/usr/bin/python3 -B ${program("logs.py")} /run/logs ways 2>errors | cat
curl --silent --cacert cert.pem --resolve localhost:8443:127.0.0.1 https://localhost:8443/secure
for port in 7001 7002; do curl --silent http://127.0.0.1:$port/healthz; done

kill $kprobe $tracepoint
wait $kprobe
wait $tracepoint
cp -r /run/kprobe /run/tracepoint .
mount -t tracefs tracefs /sys/kernel/tracing
cat /sys/kernel/tracing/kprobe_events >left-behind
`;

function outline(root: ExportedSpan): string {
  return descendants(root)
    .map(({ kind, name, attributes }) => `${attributes["service.name"]} ${kind} ${attributes["url.path"] ?? name}`)
    .join(", ");
}

describeNeeding(
  "in a guest with Debian's kernel",
  [...GUEST_NEEDS, programs("/usr/bin/python3", "curl", "openssl")],
  () => {
    const folder = temporaryFolder();
    const paths: Record<string, string[]> = {};
    const logged: Record<string, string[]> = {};

    beforeAll(async () => {
      await makeCertificate(folder);
      await runInGuest(folder, SCRIPT);
      for (const way of WAYS) {
        const spans = readSpans(
          await pathloomOutput(["export", "--db", join(folder, way, "db"), "--format", "otlp-json"]),
        );
        logged[way] = loggedBy(spans.filter(({ name }) => name === "GET /ways"));
        paths[way] = spans
          .filter(({ parent }) => !parent)
          .map(outline)
          .sort();
      }
    }, 900_000);
    afterAll(() => rmSync(folder, { recursive: true }));

    describe.each(WAYS)("--attach %s", (way) => {
      test("traces two tiers, under their unit's name", () => {
        const tier = (path: string) => `shop client ${path}, shop server ${path}`;
        const expected = Array.from({ length: CLIENTS }, (_, id) => `${tier(`/order/${id}`)}, ${tier(`/stock/${id}`)}`);
        expect(paths[way].filter((path) => path.includes("shop"))).toEqual(expected.sort());
      });

      test("reads a short-lived client's TLS", () => {
        expect(paths[way]).toContain("curl client /secure, python https.py server /secure");
      });

      test("leaves out both Pathloom processes", () => {
        expect(paths[way].filter((path) => path.includes("/healthz"))).toEqual(Array(2).fill("curl client /healthz"));
      });

      test("records log lines", () => {
        expect(logged[way]).toEqual(linesOfEveryWay("/run/logs"));
      });

      test("loads every probe", () => {
        expect(readFileSync(join(folder, `${way}.log`), "utf8")).not.toMatch(/warning/);
      });
    });

    test("both ways give the same spans", () => {
      expect(paths.kprobe).toEqual(paths.tracepoint);
    });

    test("no kretprobe is left behind", () => {
      expect(readFileSync(join(folder, "left-behind"), "utf8")).toBe("");
    });
  },
);
