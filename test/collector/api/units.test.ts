import { expect, test } from "vitest";
import { parseCount, parseDuration, parseSize, parseSwitch, parseTime } from "../../../collector/api/units.ts";
import { parseAddress } from "../../../proto/address.ts";
import { now } from "../../../proto/clock.ts";
import { Misuse } from "../../../proto/misuse.ts";

test.each<[(text: string) => unknown, Record<string, unknown>, string[]]>([
  [parseDuration, { "0": 0, "250ms": 250_000, "1.5 s": 1.5e6, "1h30m": 5400e6 }, ["", "5", "-1s", "1,5s", "9999999w"]],
  [parseSize, { "500MB": 5e8, "1.5g": 1.5e9, "2 GiB": 2 ** 31 }, ["", "500", "1kB", "-1GB", "1,000MB"]],
  [parseCount, { "1": 1, "20": 20 }, ["", "0", "-1", "1.5", "1e3"]],
  [parseSwitch, { true: true, "0": false, No: false }, ["", "maybe"]],
  [
    parseTime,
    { "2023-11-14T22:13:20.000001Z": 1_700_000_000_000_001, "2023-11-14 23:13:20+01:00": 1.7e15, "1700000000": 1.7e15 },
    ["", "yesterday", "2023-02-31", "2023-11-14T25:00Z", "01/02/2024", "2024"],
  ],
  [
    parseAddress,
    { "a.example:1": { host: "a.example", port: 1 }, "[::1]:7340": { host: "::1", port: 7340 } },
    ["", "7340", "host", "host:65536", "http://host:1", "::1:7340"],
  ],
])("%o reads what is clear and refuses the rest", (parse, good, bad) => {
  for (const [text, value] of Object.entries(good)) expect(parse(text), text).toEqual(value);
  for (const text of bad) expect(() => parse(text), text).toThrow(Misuse);
});

test("a time is a duration ago, or local unless it has a zone", () => {
  const [before, time, after] = [now(), parseTime("15m"), now()];
  expect(time + 900e6).toBeGreaterThanOrEqual(before);
  expect(time + 900e6).toBeLessThanOrEqual(after);
  expect(parseTime("2023-11-14")).toBe(new Date(2023, 10, 14).getTime() * 1000);
});
