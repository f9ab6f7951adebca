import { expect, test } from "vitest";
import { errorOf, measureCpuTimes, totalOf } from "../lab/cpu-time.ts";
import { FAULT_PROGRAMS } from "../lab/faults.ts";
import { databaseIn } from "../lab/harness.ts";
import { describeNeeding, ebpf } from "../support/needs.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { testFolder } from "../support/scratch.ts";

describeNeeding("CPU time", [ebpf, FAULT_PROGRAMS], () => {
  test("is within 10% of what a threaded server measures, and leaves out sleep and callees", async () => {
    const folder = testFolder();
    const timesOf = await measureCpuTimes(folder, 2.5, 5);
    const stock = timesOf("stock");
    expect(stock.length).toBeGreaterThan(15);
    expect(errorOf(totalOf(stock))).toBeLessThan(0.1);
    // A virtual machine's stolen time can spoil single requests.
    expect(stock.filter((time) => errorOf(time) < 0.1).length / stock.length).toBeGreaterThan(0.7);
    expect(errorOf(totalOf(timesOf("orders")))).toBeLessThan(0.5);

    const database = ["--db", databaseIn(folder)];
    const [{ id }] = JSON.parse(await pathloomOutput(["paths", "--json", ...database]));
    expect(await pathloomOutput(["show", id, ...database])).toMatch(/CPU +WAIT +BYTES.*stock\.py[^\n]* ms [^\n]* B /s);
  });
});
