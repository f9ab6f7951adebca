import { join } from "node:path";
import { expect, test } from "vitest";
import { Child } from "../support/child.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { WITHOUT_PRIVILEGES } from "../support/pathloom.ts";
import { ROOT } from "../support/project.ts";

const DEMO = join(ROOT, "scripts/demo");
const ORDER = /GET \/order\/.*GET \/stock\/.*GET \/stock\/.*POST \/reservations/s;

describeNeeding("the demo", [ebpf, programs("nginx", "python3", "setpriv")], () => {
  test("traces the shop and prints a path through its three tiers", async () => {
    const { code, stdout, stderr } = await new Child([DEMO]).exited;
    expect(stderr).not.toContain("Replaying");
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("Found 400 paths") });
    expect(stdout).toMatch(ORDER);
    expect(stdout).toMatch(/nginx.*checkout.*inventory/s);
    expect(stderr).toMatch(/the page: node \S+ collector --db \S+, then open http:\S+\n$/);
  });

  test("without privileges says so, and prints a path from a capture", async () => {
    const { code, stdout, stderr } = await new Child([...WITHOUT_PRIVILEGES, DEMO]).exited;
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringMatching(/Cannot trace live.*Replaying/s) });
    expect(stdout).toMatch(ORDER);
  });
});
