/** Three services that log with ids, and how many of their lines an import puts on the right request. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { logFilesOf } from "../../agent/logs/log-file.ts";
import { Timeline } from "../../agent/logs/timeline.ts";
import type { Path } from "../../collector/path.ts";
import { entryIn } from "../../proto/maps.ts";
import { LogAttribute } from "../../proto/workflows.ts";
import { Child, type Command } from "../support/child.ts";
import { pathsOfLogs } from "../support/log-paths.ts";
import { ROOT } from "../support/project.ts";
import type { Tally } from "./score.ts";

const SERVICES = join(ROOT, "test/lab/services/ids");
const NAMES = ["gateway", "orders", "stock"];

export interface LineScore {
  lines: Tally;
  /** Those that went with their thread. */
  byThread: Tally;
}

/** Each service writes NAME.log, and beside it the number of each line's request, which it got in a header. */
export async function writeLogs(folder: string, requests: number, clients: number): Promise<void> {
  const children: Child[] = [];
  const start = async (command: Command): Promise<string> => {
    const child = new Child(command, { env: { TZ: "UTC" } });
    children.push(child);
    await child.waitFor(/port \d+\n/);
    return /port (\d+)/.exec(child.stdout)?.[1] ?? "";
  };
  try {
    const back = [process.execPath, join(SERVICES, "back.mjs")];
    const orders = await start([...back, "orders", folder, await start([...back, "stock", folder])]);
    const gateway = await start(["python3", join(SERVICES, "gateway.py"), folder, orders]);
    let sent = 0;
    const client = async (): Promise<void> => {
      while (sent < requests) {
        await (await fetch(`http://127.0.0.1:${gateway}/checkout`, { headers: { "x-truth": String(++sent) } })).text();
      }
    };
    await Promise.all(Array.from({ length: clients }, client));
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}

/** The requests of the lines with each file, time and text. Two threads may log the same in one millisecond. */
async function truthIn(folder: string, files: string[]): Promise<Map<string, string[]>> {
  const numbers = new Map(
    NAMES.map((name, index) => [files[index], readFileSync(join(folder, `${name}.truth`), "utf8").split("\n")]),
  );
  const truth = new Map<string, string[]>();
  await new Timeline(logFilesOf(files), { timezone: "UTC", secrets: [], warn() {} }).read(
    ({ context, message, number }, time, file) => {
      entryIn(truth, `${file} ${time} ${`${context} ${message}`.trim()}`, () => []).push(
        numbers.get(file)?.[number - 1] ?? "",
      );
    },
    async () => {},
  );
  return truth;
}

/** A line is right if it is in the path that holds the first line of its request, and that path begins with it. */
export async function scoreLines(folder: string): Promise<LineScore> {
  const files = NAMES.map((name) => join(folder, `${name}.log`));
  const truth = await truthIn(folder, files);
  const { paths } = await pathsOfLogs(files);
  const score = { lines: { right: 0, total: [...truth.values()].flat().length }, byThread: { right: 0, total: 0 } };
  const claimed = new Set<string>();
  const linesOf = ({ spans }: Path) =>
    spans.filter(({ operation }) => !operation.attributes[LogAttribute.shared]).flatMap(({ logs }) => logs ?? []);
  for (const lines of paths.map(linesOf)) {
    const candidates = lines.map(({ source, time, text }) => truth.get(`${source} ${time} ${text}`) ?? []);
    const request = lines[0]?.text.includes(" GET ") && !claimed.has(candidates[0][0]) ? candidates[0][0] : undefined;
    if (request) claimed.add(request);
    for (const [index, { confidence }] of lines.entries()) {
      const at = request ? candidates[index].indexOf(request) : -1;
      if (at >= 0) candidates[index].splice(at, 1);
      for (const tally of confidence < 1 ? [score.lines, score.byThread] : [score.lines])
        tally.right += Number(at >= 0);
      score.byThread.total += Number(confidence < 1);
    }
  }
  return score;
}
