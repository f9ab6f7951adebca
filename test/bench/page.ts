import type { Browser } from "playwright-core";
import { LAPTOP, startBrowser } from "../support/browser.ts";
import { pageOf, startPathloom } from "../support/pathloom.ts";
import { programs } from "../support/requirements.ts";
import {
  amount,
  count,
  demand,
  medians,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { shopDatabase } from "./simulated/history.ts";

interface View {
  name: string;
  address: string;
  /** It is drawn once this many elements match. */
  selector: string;
  elements: number;
  atMost?: number;
}

const MAP = { selector: ".node[href]", elements: 7, atMost: 1000 };
const VIEWS: View[] = [
  { name: "the first view", address: "", ...MAP },
  { name: "the map of all time", address: "#/map?since=all", ...MAP },
  {
    name: "the paths of all time, with their plot",
    address: "#/paths?since=all",
    selector: ".plot canvas, .path-list",
    elements: 2,
  },
];

declare const document: { querySelectorAll(selector: string): unknown[] };

/** With an empty cache, on a collector that has answered nothing yet. */
async function timeToDraw(browser: Browser, database: string, view: View): Promise<number> {
  const flags = ["--listen", "off", "--http", "127.0.0.1:0", "--max-age", "9999d"];
  const collector = await startPathloom(["collector", "--db", database, ...flags]);
  const tab = await browser.newPage({ viewport: LAPTOP });
  try {
    const began = performance.now();
    await tab.goto(pageOf(collector) + view.address, { waitUntil: "commit" });
    // This looks at every frame, where waiting for a locator looks ever more seldom.
    await tab.waitForFunction(
      ({ selector, elements }) => document.querySelectorAll(selector).length === elements,
      view,
    );
    return performance.now() - began;
  } finally {
    await tab.close();
    await collector.stop();
  }
}

export const page = speedBenchmark("page", "open the page in Chromium on a long history", 3)
  .option("--spans <n>", "in the history; at least a million", count, 10_000_000)
  .action(async (options: SpeedOptions & { spans: number }) => {
    demand(programs("chromium"));
    const database = shopDatabase(workFolder(options), options.spans);
    const browser = await startBrowser();
    try {
      for (const view of VIEWS) {
        const { time } = await medians(options.rounds, async () => ({
          time: await timeToDraw(browser, database, view),
        }));
        printFigure({
          name: `${amount(options.spans, "spans")}: ${view.name}`,
          value: time,
          unit: "ms",
          atMost: view.atMost,
        });
      }
    } finally {
      await browser.close();
    }
  });
