/** One browser for a file's tests, and collectors for it to visit. */
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { LAPTOP, startBrowser } from "../../support/browser.ts";
import type { Child } from "../../support/child.ts";
import { pageOf, startPathloom } from "../../support/pathloom.ts";

const PATIENCE = { timeout: 30_000 };

export interface Tab {
  page: Page;
  /** Console messages, exceptions, dialogs and requests to other sites. A test fails unless it ends with none. */
  faults: string[];
  requests: string[];
}

export function browsing() {
  let browser: Browser;
  const tabs: Tab[] = [];
  const collectors: Child[] = [];
  beforeAll(async () => {
    browser = await startBrowser();
  });
  afterEach(async () => {
    const ended = tabs.splice(0);
    const faults = ended.flatMap((tab) => tab.faults);
    await Promise.all(ended.map(({ page }) => page.close()));
    expect(faults).toEqual([]);
  });
  afterAll(() => Promise.all([browser.close(), ...collectors.map((collector) => collector.stop("SIGKILL"))]));

  return {
    /** Resolves to the address of its page. */
    async serve(database: string, env: Record<string, string> = {}): Promise<string> {
      const flags = ["--listen", "off", "--http", "127.0.0.1:0"];
      collectors.push(await startPathloom(["collector", "--db", database, ...flags], { env }));
      return pageOf(collectors[collectors.length - 1]);
    },
    async open(address: string, options: BrowserContextOptions & { fakeClock?: boolean } = {}): Promise<Tab> {
      const page = await browser.newPage({ viewport: LAPTOP, ...options });
      const tab: Tab = { page, faults: [], requests: [] };
      tabs.push(tab);
      page.on("console", (message) => tab.faults.push(message.text()));
      page.on("pageerror", (error) => tab.faults.push(String(error.stack)));
      page.on("dialog", (dialog) => tab.faults.push(`dialog: ${dialog.message()}`));
      page.on("request", (request) => {
        const isOurs = new URL(request.url()).origin === new URL(address).origin;
        tab[isOurs ? "requests" : "faults"].push(request.url());
      });
      if (options.fakeClock) await page.clock.install();
      await page.goto(address);
      return tab;
    },
  };
}

export function eventually<Value>(read: () => Value | Promise<Value>) {
  return expect.poll(read, PATIENCE);
}

/** The text of all that match, with each run of white space as one space. */
export function textOf(locator: Locator) {
  return eventually(async () => (await locator.allInnerTexts()).join(" ").replace(/\s+/g, " "));
}
