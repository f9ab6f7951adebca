import { expect, test } from "vitest";
import { parsePorts, parseServices, Selection } from "../../../../agent/capture/live/selection.ts";

test.each([
  ["nginx", "nginx", true],
  ["nginx", "nginx2", false],
  ["java *", "java orders.jar", true],
  ["java *", "javac", false],
  ["*.jar, redis*", "java orders.jar", true],
  ["a*b*b", "ab", false],
  ["a*a", "a", false],
  ["a.c", "abc", false],
])("including %s, %s is wanted: %s", (includeService, name, wanted) => {
  expect(new Selection({ includeService }).wantsService(name)).toBe(wanted);
  expect(new Selection({ excludeService: includeService }).wantsService(name)).toBe(!wanted);
});

test("an exclusion wins, and a list of wanted ports leaves out Unix sockets", () => {
  const selection = new Selection({ includePort: "31-33, 65535", excludePort: "32" });
  expect([0, 30, 31, 32, 33, 34, 65534, 65535].filter((port) => selection.wantsPort(port))).toEqual([31, 33, 65535]);
  expect([0, 21, 22].filter((port) => new Selection({ excludePort: "22" }).wantsPort(port))).toEqual([0, 21]);
});

test.each(["", "0", "65536", "90-80", "80,", "http", "1-2-3"])('"%s" is no list of ports', (text) => {
  expect(() => parsePorts(text)).toThrow(/not a port/);
});

test.each(["a,,b", `${"a,".repeat(256)}a`])("a list of services is limited, and has no empty name", (text) => {
  expect(() => parseServices(text)).toThrow(/1 to 256 names/);
});
