import { describe, expect, test } from "vitest";
import { Calendar } from "../../../agent/logs/calendar.ts";
import { findIds } from "../../../agent/logs/ids.ts";
import { LineParser } from "../../../agent/logs/line-parser.ts";
import { Templates } from "../../../agent/logs/templates.ts";
import { findEnds, findValues } from "../../../agent/logs/values.ts";
import { Words } from "../../../agent/logs/words.ts";

const WRITTEN = Date.UTC(2024, 11, 1) * 1000;

function timeOf(line: string, parser = new LineParser()): string {
  const { stamp } = parser.parse(line);
  const time = stamp && new Calendar({ timezone: "UTC" }, "dmy", WRITTEN, () => {}).timeOf(stamp);
  return time === undefined ? "none" : new Date(time / 1000).toISOString();
}

describe("timestamps", () => {
  test.each([
    "2024-03-15T14:05:09.250Z",
    "2024-03-15 14:05:09,250",
    "2024-03-15T16:05:09.250000+02:00",
    "2024/3/15 14:05:09.25",
    "15.03.2024 14:05:09,250",
    "15/03/24 2:05:09.250 PM",
    "[15/Mar/2024:07:05:09.250 -0700]",
    "15-Mar-2024 14:05:09.250",
    "Fri, 15 Mar 2024 14:05:09.250 GMT",
    "[Fri Mar 15 14:05:09.250 2024]",
    "March 15, 2024 2:05:09.250 PM",
    "Mar 15 14:05:09.250",
    "20240315-14:5:9:250",
    "20240315T140509.250Z",
    "240315 140509.250",
    "03-15 14:05:09.250",
    "I0315 14:05:09.250000",
    "1710511509.25",
    "1710511509250",
    "WARN 2024-03-15 14:05:09.250",
  ])("%s", (stamp) => {
    expect(timeOf(`${stamp} cache warmed`)).toBe("2024-03-15T14:05:09.250Z");
    expect(new LineParser().parse(`${stamp} cache warmed`).message).toBe("cache warmed");
  });

  test("a time in a sentence is none", () => {
    expect(timeOf("backup was made at 2024-03-15 14:05:09")).toBe("none");
  });

  test("lines of one second keep their own fractions and zones", () => {
    const parser = new LineParser();
    const times = [".100Z", ".200Z", ".200+01:00", ".25Z", "Z"].map((end) =>
      timeOf(`2024-03-15T14:05:09${end} x`, parser),
    );
    expect(times.map((time) => time.slice(11, 23))).toEqual([
      "14:05:09.100",
      "14:05:09.200",
      "13:05:09.200",
      "14:05:09.250",
      "14:05:09.000",
    ]);
  });
});

describe("headers", () => {
  const at = "2024-03-15 14:05:09";
  test.each([
    [
      `${at},250 WARN [pool-1-thread-2] com.shop.Cart: disk low`,
      { level: "warn", thread: "pool-1-thread-2", source: "com.shop.Cart" },
    ],
    [`${at}.250 [main] ERROR c.s.Cart - disk low`, { level: "error", thread: "main", source: "c.s.Cart" }],
    [`${at}.250  INFO 812 --- [nio-exec-1] c.s.Cart      : disk low`, { level: "info", pid: 812, source: "c.s.Cart" }],
    [`${at},250 - cart - WARNING - disk low`, { level: "warn", source: "cart" }],
    [`${at} [error] 31#31: disk low`, { level: "error", pid: 31 }],
    [`${at}|Cart|4411|disk low`, { source: "Cart", pid: 4411 }],
    [`${at}, Info      CART    disk low`, { level: "info", source: "CART" }],
    [`${at} \x1b[31mERROR\x1b[0m disk low`, { level: "error" }],
    ["Mar  5 14:05:09 web1 cart[77]: disk low", { host: "web1", service: "cart", pid: 77 }],
    [
      "<11>1 2024-03-15T14:05:09Z web1 cart 77 - - disk low",
      { host: "web1", service: "cart", pid: 77, level: "error" },
    ],
    ["03-15 14:05:09.250  812  830 W Cart: disk low", { level: "warn", pid: 812, thread: "830", source: "Cart" }],
    ["E0315 14:05:09.250000     830 cart.go:12] disk low", { level: "error", source: "cart.go:12" }],
    ['{"msg":"disk low","free":NaN,"cart":7},', { context: "cart=7" }],
    ["WARNING:shop.cart:disk low", { level: "warn", source: "shop.cart" }],
    ['time=2024-03-15T14:05:09Z level=warn msg="disk low" cart=7', { level: "warn", context: "cart=7" }],
    [
      '{"level":50,"time":1710511509250,"hostname":"web1","msg":"disk low","req":{"id":9}}',
      { level: "error", host: "web1", context: "req.id=9" },
    ],
    [
      '{"log":"2024-03-15 14:05:09 WARN disk low\\n","stream":"stderr","time":"2024-03-15T14:05:09Z"}',
      { level: "warn" },
    ],
    ['2024-03-15T14:05:09.1Z stderr F {"level":"error","msg":"disk low"}', { level: "error" }],
    [
      '{"__REALTIME_TIMESTAMP":"1710511509250000","PRIORITY":"4","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"cart","MESSAGE":"disk low"}',
      { level: "warn", host: "web1", service: "cart" },
    ],
  ])("%s", (line, fields) => {
    expect(new LineParser().parse(line)).toMatchObject({ message: "disk low", ...fields });
  });

  test("a level in a sentence is part of it", () => {
    expect(new LineParser().parse(`${at} Got an ERROR from the bank`)).toMatchObject({
      level: "",
      message: "Got an ERROR from the bank",
    });
  });
});

describe("templates", () => {
  function templatesOf(...messages: string[]): string[] {
    const [templates, words] = [new Templates(), new Words()];
    return [
      ...new Set(messages.map((message) => templates.learn(words.read(message))).map(({ current }) => current.text)),
    ];
  }

  test("numbers, addresses, paths, lists and units are variables at first sight", () => {
    expect(templatesOf("sent 5 KB of /a/b to [10.0.0.1, 10.0.0.2]", "sent 93.0 B of /c to [db.example.com]")).toEqual([
      "sent <*> of <*> to [<*>]",
    ]);
  });

  test("a word becomes a variable once enough others have stood in its place, also for earlier lines", () => {
    const lines = ["red", "green", "blue", "teal"].map((colour) => `painted the wall ${colour} today`);
    expect(templatesOf(...lines.slice(0, 3))).toHaveLength(3);
    expect(templatesOf(...lines)).toEqual(["painted the wall <*> today"]);
  });

  test("words that say what happened never do", () => {
    expect(
      templatesOf(...["started", "paused", "resumed", "stopped", "failed"].map((verb) => `the job 7 ${verb}`)),
    ).toHaveLength(5);
  });

  test("values of names vary together", () => {
    const lines = ["ann oslo", "bob rome", "cy bern", "di riga"].map(
      (pair) => `seen who=${pair.replace(" ", " city=")}`,
    );
    expect(templatesOf(...lines)).toEqual(["seen who=<*> city=<*>"]);
  });
});

describe("ids, values and locations", () => {
  function read(message: string) {
    const words = new Words().read(message);
    const ids = findIds(words);
    return {
      ids: ids.map(({ name, text }) => `${name} ${text}`),
      values: findValues(words, ids),
      ends: findEnds(words),
    };
  }

  test("IntelLog's fetcher", () => {
    expect(read("[fetcher # 3] read 5120 bytes from map-output for attempt_07")).toEqual({
      ids: ["fetcher 3", "attempt attempt_07"],
      values: [{ name: "read", amount: 5120, unit: "B" }],
      ends: undefined,
    });
    expect(read("node4:13562 freed by fetcher # 3 in 9ms")).toMatchObject({
      ids: ["fetcher 3"],
      values: [{ name: "time", amount: 0.009, unit: "s" }],
    });
  });

  test("NLog's spill", () => {
    expect(read("Task 12 spills its map and will release 80.5 MB memory")).toMatchObject({
      ids: ["task 12"],
      values: [{ name: "release", amount: 80.5e6, unit: "B" }],
    });
  });

  test("ids go by their label, their prefix or their place in a path", () => {
    const uuid = "0b6f1c1e-52d4-4c55-9d3e-7a41f0c2b9aa";
    expect(read(`orderId=77 blk_-99 GET /servers/${uuid}/tags req-${uuid} status 200`).ids).toEqual([
      "order 77",
      "blk blk_-99",
      `server ${uuid}`,
      `request req-${uuid}`,
    ]);
  });

  test("hosts are the ends of a flow, and no ids", () => {
    expect(read("copying src: /10.0.0.1:5001 dest: /10.0.0.2:50010")).toEqual({
      ids: [],
      values: [],
      ends: { from: "10.0.0.1", to: "10.0.0.2" },
    });
    expect(read("moved to com.shop.Cart and saved to notes.txt").ends).toBeUndefined();
  });
});
