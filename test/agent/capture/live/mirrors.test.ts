import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KPROBED } from "../../../../agent/capture/live/attach.ts";
import { EventFlag, EventKind, LogStream, Policy, ProbeLimit } from "../../../../agent/capture/live/events.ts";
import { ROOT } from "../../../support/project.ts";

const source = (file: string) => readFileSync(join(ROOT, "native/bpf", file), "utf8");

test.each([
  ["EVENT", EventKind],
  ["FLAG", EventFlag],
  ["LOG", LogStream],
  ["POLICY", Policy],
  ["LIMIT", ProbeLimit],
])("the agent's %s constants are those of the probes", (prefix, constants) => {
  const inC = [...source("events.h").matchAll(new RegExp(`\\b${prefix}_(\\w+) = (\\d+)`, "g"))];
  expect(Object.entries(constants).map(([name, value]) => `${name.toUpperCase()} ${value}`)).toEqual(
    inC.map(([, name, value]) => `${name.replaceAll("_", "")} ${value}`),
  );
});

test("every syscall that the handler knows gets a kprobe", () => {
  const handled = [...source("calls.h").matchAll(/case __NR_(\w+):/g)].map(([, name]) => name);
  const probed = Object.values(KPROBED).flat();
  expect(probed.map((name) => name.replace("sendfile64", "sendfile")).sort()).toEqual(handled.sort());
});
