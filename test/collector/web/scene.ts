/** Stored paths with what no capture of the lab has: a fault that begins, a huge path, and hostile text. */
import type { Path, Span } from "../../../collector/path.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { pathAt, sketch, times } from "../analysis/shop.ts";
import { EPOCH, operation, path, span } from "../build.ts";

/** Markup, a terminal escape and a mark that reorders text; and how they must be shown. */
export function hostile(where: string): { sent: string; shown: string } {
  const markup = `<img src=x onerror=alert(1)>${where}`;
  return { sent: `${markup}\x1b[2J\u202e`, shown: `${markup}\\u001b[2J\\u202e` };
}

/** From the 200th on, stock queries in a loop, and ads is slow. */
function visit(second: number): Path {
  const isFaulty = second >= 200;
  const queries = times(isFaulty ? 6 : 1, (index) => sketch("db", 2 + index, 3 + index));
  const end = (isFaulty ? 40 : 12) + (second % 7) / 4;
  const calls = [sketch("stock", 1, 3 + queries.length, queries), sketch("ads", 1, end - 1, [])];
  return pathAt(second, sketch("web", 0, end, calls, { target: `/web/order${second}` }));
}

const AFTER = EPOCH + 400e6;

/** 5,000 spans: a job, its 2,499 calls with their requests, and a last call that fails. */
export const HUGE = pathAt(
  401,
  sketch("batch", 0, 5010, [
    ...times(2499, (index) => sketch("worker", 2 * index, 2 * index + 1.5, [], { target: `/worker/${index}` })),
    sketch("ledger", 5000, 5005, undefined, { error: true, status: "503" }),
  ]),
);

const served: Partial<Span> = { start: AFTER, service: hostile("process").sent, host: hostile("host").sent };

export const HOSTILE = path(
  span({
    ...served,
    end: AFTER + 9000,
    operation: operation(`GET /${hostile("url").sent}`),
    target: `/${hostile("url").sent}`,
    headers: `x-note: ${hostile("header").sent}`,
    logs: [
      { time: AFTER + 500, text: "looking up", level: "info", source: "stdout", confidence: 1 },
      {
        time: AFTER + 8000,
        text: `${hostile("log").sent}\n\tat Shop.pay`,
        level: "error",
        source: "stderr",
        confidence: 0.8,
      },
    ],
  }),
  span({
    ...served,
    kind: "call",
    parent: 0,
    start: AFTER + 1000,
    end: AFTER + 7000,
    operation: operation(hostile("sql").sent, "postgresql", { "db.query.text": hostile("sql").sent }),
    target: "",
  }),
);

export const UNSURE = pathAt(
  402,
  sketch("cart", 0, 10, [
    sketch("cache", 1, 2),
    sketch("prices", 3, 9, undefined, {
      rule: "timing",
      confidence: 0.6,
      runnersUp: [{ name: "GET /wishes", target: "", start: EPOCH + 402e6, confidence: 0.3 }],
    }),
  ]),
);

export function storeScene(file: string): void {
  const store = SqliteStore.open(file);
  store.append([...times(300, visit), HOSTILE, HUGE, UNSURE], []);
  store.close();
}

/** Twenty jobs of three tasks each, of which one fails. */
export function batchLog(): string {
  const lines = times(20, (number) => {
    const job = `1700000000_${String(number + 1).padStart(4, "0")}`;
    const tasks = times(3, (index) => {
      const task = `task_${job}_00000${index + 1}`;
      const end = number === 6 && index === 1 ? `ERROR Task ${task} failed: disk full` : `INFO Finished task ${task}`;
      return [`INFO Starting task ${task} of job_${job}`, end];
    });
    return [`INFO Submitted job job_${job}`, ...tasks.flat(), `INFO Completed job job_${job}`];
  }).flat();
  return lines.map((line, second) => `${new Date(EPOCH / 1000 + 1000 * second).toISOString()} ${line}\n`).join("");
}
