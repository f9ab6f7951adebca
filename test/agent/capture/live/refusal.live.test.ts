import { expect, test, vi } from "vitest";
import type { Addon } from "../../../../agent/capture/live/addon.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { python, recordCommand, wireView } from "./harness.ts";

// Stands in for a kernel that refuses one program. Everything else really loads.
vi.mock("../../../../agent/capture/live/addon.ts", async (importOriginal) => {
  const original = await importOriginal<{ loadAddon(): Addon }>();
  const loadAddon = () => {
    const addon = original.loadAddon();
    const Probes = new Proxy(addon.Probes, {
      construct(target, args: ConstructorParameters<Addon["Probes"]>) {
        if (args[2].includes("on_waking")) throw new Error("load the probes: Invalid argument");
        return new target(...args);
      },
    });
    return { ...addon, Probes };
  };
  return { ...original, loadAddon };
});

describeNeeding("an optional probe that the kernel refuses", [ebpf, programs("python3")], () => {
  test("turns its feature off with one line, and capture goes on by the ways of older kernels", async () => {
    const { warnings, calls, served } = await recordCommand(python("sockets.py", "ipv4"));
    expect(warnings).toEqual([expect.stringMatching(/^the kernel refused the probes for wakes \(.*\): .*thread pool/)]);
    expect(calls).toHaveLength(6);
    expect(wireView(served)).toEqual(wireView(calls));
  });
});
