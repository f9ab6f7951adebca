import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import type { PathSummary } from "../../../collector/api/queries.ts";
import { formatCount } from "../../../collector/wording/figures.ts";
import { fixturePath, SHOP_FIXTURE } from "../../fixtures/fixtures.ts";
import { describeNeeding, programs } from "../../support/needs.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { folders } from "../build.ts";
import { startAgent, startCollector } from "../running.ts";
import { batchLog, HOSTILE, HUGE, hostile, storeScene, UNSURE } from "./scene.ts";
import { browsing, eventually, textOf } from "./tabs.ts";

const TOKEN = "a-token-for-questions";
const UNSAFE = /[^\P{Cc}\n\t]|\u202e/u;
const folder = folders();
const [SHOP, SCENE] = ["shop.db", "scene.db"].map((name) => join(folder(), name));
beforeAll(() => storeScene(SCENE));

function parametersOf(page: Page): Record<string, string> {
  return Object.fromEntries(new URLSearchParams(page.url().split("?")[1]));
}

async function press(page: Page, ...keys: string[]): Promise<void> {
  for (const key of keys) await page.keyboard.press(key);
}

test.each([
  [["show", HOSTILE.id], "url"],
  [["show", HOSTILE.id], "log"],
  [["paths"], "url"],
  [["map"], "process"],
  [["patterns"], "sql"],
])("%j prints markup and escapes in the %s as text", async (command, where) => {
  const output = await pathloomOutput([...command, "--db", SCENE]);
  expect(output).toContain(hostile(where).shown);
  expect(output).not.toMatch(UNSAFE);
});

describeNeeding("the page", [programs("chromium")], () => {
  const { serve, open } = browsing();
  let [shop, scene] = ["", ""];
  beforeAll(async () => {
    await pathloomOutput(["replay", fixturePath(SHOP_FIXTURE.name), "--db", SHOP]);
    [shop, scene] = await Promise.all([serve(SHOP, { PATHLOOM_QUERY_TOKEN: TOKEN }), serve(SCENE)]);
  });

  async function signIn(page: Page, token: string): Promise<void> {
    await page.getByLabel("Query token").fill(token);
    await page.getByRole("button", { name: "Sign in" }).click();
  }

  test("leads from the map of a replayed capture to a slow path and its cause", async () => {
    const slowest: PathSummary[] = JSON.parse(await pathloomOutput(["paths", "--slowest", "--json", "--db", SHOP]));
    const { page, requests } = await open(shop);
    await signIn(page, TOKEN);
    await eventually(() => page.locator(".node .name").allTextContents()).toEqual([
      "127.0.0.1",
      "checkout",
      "inventory",
      "shop",
    ]);
    await page.locator(".node", { hasText: "checkout" }).click();
    await textOf(page.locator(".path-list code")).toContain(slowest.map(({ id }) => id.slice(0, 8)).join(" "));

    // The first few are slow because the services are cold. After them, it is the reservation, which sleeps.
    await page.locator(".path-list a").nth(9).click();
    await page.getByRole("button", { name: /Most time: inventory in POST \/reservations/ }).click();
    await textOf(page.getByRole("treeitem", { selected: true })).toMatch(/inventory POST \/reservations .* tcp 100%/);
    await textOf(page.getByLabel("Span details")).toMatch(/Critical path yes.*Status 201/);
    await eventually(() => page.url()).toBe(`${shop}#/paths/${slowest[9].id}?span=9`);
    await page.reload();
    await textOf(page.getByLabel("Span details")).toContain("POST /reservations");

    await page.getByRole("link", { name: "Why is this endpoint slow?" }).click();
    await textOf(page.locator("tbody").first()).toMatch(/inventory \+[\d.]+ ms \d+% POST \/reservations/);
    await press(page, "8");
    await textOf(page.locator("main")).toMatch(/capture replay ended.*checkout capture 60 180 0 [\d.]+% timing/);
    expect(requests.join()).not.toContain(TOKEN);
  });

  test("asks again for a token that is wrong, and forgets one on signing out", async () => {
    const { page, faults } = await open(`${shop}#/patterns`);
    await signIn(page, "not-the-right-token");
    await textOf(page.getByRole("alert")).toContain("That token was refused");
    expect(faults.splice(0)).toEqual([expect.stringContaining("401")]);
    await signIn(page, TOKEN);
    await textOf(page.locator("main h2")).toBe("shop GET /order/{id}");
    await page.getByRole("button", { name: "Sign out" }).click();
    await page.reload();
    await page.getByLabel("Query token").waitFor();
  });

  test("serves its own files without a token, under a strict policy, and nothing else", async () => {
    const reply = await fetch(shop);
    const policy = reply.headers.get("content-security-policy");
    expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';.*frame-ancestors 'none'/);
    expect(policy).not.toMatch(/unsafe|data:|http|\*/);
    const assets = [...(await reply.text()).matchAll(/"\.\/(assets\/[^"]+)"/g)].map(([, name]) => name);
    const others = ["assets/..%2Findex.html", "assets/..%2F..%2Fcli%2Fmain.js", "api/v1/timeline", "metrics"];
    const statuses = [...assets, ...others].map(async (name) => (await fetch(shop + name)).status);
    expect(await Promise.all(statuses)).toEqual([200, 200, 200, 404, 404, 401, 401]);
  });

  test("filters, pages, and narrows the time to what is dragged over on the plot", async () => {
    const { page } = await open(`${scene}#/paths`, { timezoneId: "Asia/Kolkata" });
    const heading = page.locator("main h2").first();
    await textOf(heading).toBe("303 paths");
    await press(page, "f");
    await page.keyboard.type("stock\n");
    await textOf(heading).toBe("300 paths");
    await page.getByRole("link", { name: "Next page" }).click();
    await textOf(page.locator(".path-list a").first()).toContain("/web/order249 ");

    const over = page.locator(".u-over");
    const { width = 0 } = (await over.boundingBox()) ?? {};
    await over.dragTo(over, {
      sourcePosition: { x: width / 4, y: 20 },
      targetPosition: { x: width / 2, y: 20 },
      steps: 3,
    });
    await textOf(heading).toMatch(/^10[01] paths$/);
    expect(parametersOf(page)).toEqual({
      service: "stock",
      since: expect.stringMatching(/T22:15:0.*Z/),
      until: expect.stringMatching(/T22:16:4.*Z/),
    });
    expect(await page.getByLabel("From", { exact: true }).inputValue()).toMatch(/^2023-11-15 03:45:0/);

    await page.goBack();
    await textOf(heading).toBe("300 paths");
    await page.getByLabel("At least").fill("1h");
    await press(page, "Enter");
    await textOf(page.locator(".empty")).toContain("No path matches");
    await page.getByRole("link", { name: "Clear the filter" }).click();
    await textOf(heading).toBe("303 paths");

    // The huge path is the top right dot.
    const { height = 0 } = (await over.boundingBox()) ?? {};
    await over.click({ position: { x: width - 3, y: 0.047 * height } });
    await eventually(() => page.url()).toContain(HUGE.id);
  });

  test("draws each question, and leads from each to a path", async () => {
    const { page } = await open(scene, { colorScheme: "dark" });
    const views = [
      ["patterns?service=web&since=2023-11-14T22:16:40Z", /N\+1: stock calls GET \/db.*×6/, ".graph .node"],
      ["why?service=web", /ads \+2\d\.\d ms.*100 of 300 paths take/, ".sides .stack i"],
      ["compare", /N\+1: stock calls GET \/db 1 → 6.*Slower: GET \/ads in ads/, ".plot canvas"],
      ["anomalies", /repeated step stock GET \/db.*slow step ads/, ".track a"],
      ["find?value=order250", /Seen by 1 service.*GET \/web\/order250/, ".track a"],
    ] as const;
    for (const [address, text, picture] of views) {
      await page.goto(`${scene}#/${address}`);
      await textOf(page.locator("main")).toMatch(text);
      await page.locator(picture).first().waitFor({ state: "attached" });
      await press(page, "j", "Enter");
      await textOf(page.locator(".cause")).toContain("Most time: ads");
    }
    await press(page, "/");
    await page.keyboard.type(`${UNSURE.id.slice(0, 12)}\n`);
    await textOf(page.locator("h1")).toBe("cart GET /cart");

    const background = (): Promise<string> => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(await background()).toBe("rgb(15, 18, 25)");
    await press(page, "t");
    await page.reload();
    expect(await background()).toBe("rgb(244, 245, 248)");
  });

  test("marks an unsure link, and names the other parent that it might have", async () => {
    const { page } = await open(`${scene}#/paths/${UNSURE.id}`);
    await textOf(page.locator(".unsure")).toBe("→ GET /prices 6.00 ms timing 60%");
    await page.locator(".unsure").click();
    await textOf(page.getByLabel("Span details")).toContain("Or caused by GET /wishes, begun at 0 µs (30%)");
  });

  test("moves, folds, searches and zooms by keyboard in 5,000 spans, and draws only those in sight", async () => {
    const { page } = await open(`${scene}#/paths/${HUGE.id}`);
    const chosen = page.getByRole("treeitem", { selected: true });
    await textOf(page.locator(".path-summary")).toMatch(/5,000 spans.*Most time: worker in GET \/worker ×2,499/);
    await press(page, "e");
    await textOf(chosen).toContain("GET /ledger 503");
    await press(page, "ArrowUp");
    await textOf(chosen).toContain("worker GET /worker/2498");
    expect(await page.getByRole("treeitem").count()).toBeLessThan(60);
    expect(await page.locator("*").count()).toBeLessThan(2000);

    await press(page, "Home", "ArrowLeft");
    await textOf(page.getByRole("treeitem")).toBe("batch GET /batch +4,999 5.01 s");
    await press(page, "f");
    await page.keyboard.type("worker/1234");
    await page.getByRole("button", { name: "2 matches" }).waitFor();
    await press(page, "Enter");
    await textOf(chosen).toContain("→ GET /worker/1234");
    await press(page, "Escape", "+");
    await textOf(page.locator(".ticks")).toBe("2.47 s +413 µs +825 µs +1.24 ms +1.65 ms");
  });

  test("shows markup, escapes and reordering marks as text", async () => {
    const { page } = await open(`${scene}#/paths/${HOSTILE.id}?span=0`);
    const main = page.locator("main");
    const expectText = async (...places: string[]): Promise<void> => {
      for (const where of places) await textOf(main).toContain(hostile(where).shown);
      expect(await main.locator("img").count()).toBe(0);
      expect(await main.innerHTML()).not.toMatch(UNSAFE);
    };
    await expectText("url", "header", "process", "host", "log", "sql");
    await textOf(page.locator(".log-line").last()).toMatch(/^8.00 ms error stderr 80% sure .* at Shop.pay$/);
    expect(await page.locator(".log-mark").count()).toBe(2);
    for (const [key, ...places] of [
      ["1", "process"],
      ["2", "url"],
      ["3", "url"],
    ]) {
      await press(page, key);
      await page.locator(`nav [aria-current]:nth-child(${key})`).waitFor();
      await page.locator(".card h2").first().waitFor();
      await expectText(...places);
    }
    // A name with such characters still works as a filter.
    await press(page, "1");
    await page.locator(".node", { hasText: "<img" }).click();
    await textOf(page.locator("main h2").first()).toBe("1 path");
  });

  test("says what to do while it is empty, fills by itself, refreshes live, and says when the collector is gone", async () => {
    const { child, address, httpPort } = await startCollector(join(folder(), "live.db"));
    const { page, faults } = await open(`http://127.0.0.1:${httpPort}/#/paths?live=1`, { fakeClock: true });
    const later = (selector: string) =>
      eventually(async () => {
        await page.clock.fastForward(5000);
        return (await page.locator(selector).allInnerTexts()).join();
      });
    await textOf(page.locator(".empty")).toMatch(/No paths yet.*pathloom agent/);
    const agent = startAgent("alpha", address, 2);
    await later("main h2").toMatch(/\d+ paths/);
    expect(await page.getByLabel("Time").first().inputValue()).toBe("1h");
    await later("main h2").toContain(`${formatCount(await agent.finish())} paths`);
    await child.stop("SIGKILL");
    await later("[role=alert]").toContain("The collector does not answer");
    await page.close();
    expect(faults.splice(0).filter((fault) => !fault.includes("net::ERR_"))).toEqual([]);
  });

  test("draws the lifetimes of a log's objects, and leads from one to its lines", async () => {
    const [log, database] = ["batch.log", "logs.db"].map((name) => join(folder(), name));
    writeFileSync(log, batchLog());
    await pathloomOutput(["logs", "import", log, "--db", database]);
    const { page } = await open(`${await serve(database)}#/objects`);
    await textOf(page.locator(".lane-name")).toMatch(/^job job_1700000000_0001 task task_1700000000_0001_000001 task /);
    await page.getByRole("link", { name: "task 60" }).click();
    await eventually(() => page.locator(".lane-name").count()).toBe(60);
    await page.locator(".lane-name", { hasText: "1 error" }).getByRole("link").click();
    await textOf(page.getByRole("treeitem", { selected: true })).toContain("task_1700000000_0007_000002");
    await press(page, "e");
    await textOf(page.locator(".log-line").last()).toContain("failed: disk full");
  });

  test("explains a wrong address", async () => {
    const { page, faults } = await open(`${scene}#/nowhere`);
    await textOf(page.locator("main")).toContain("There is no such view");
    await page.goto(`${scene}#/paths/0123456789`);
    await textOf(page.getByRole("alert")).toContain("No path has the id 0123456789");
    await page.goto(`${scene}#/map?min-duration=long`);
    await textOf(page.getByRole("alert")).toContain('"long" is not a duration; write it like 250ms');
    await page.getByRole("link", { name: "Start afresh" }).click();
    await page.locator(".node").first().waitFor();
    expect(faults.splice(0)).toEqual([expect.stringContaining("404"), expect.stringContaining("400")]);
  });
});
