import { expect, test } from "vitest";
import { type CpuTime, errorOf, measureCpuTimes } from "../lab/cpu-time.ts";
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
    // A virtual machine's stolen time can spoil single requests, and with them a sum.
    const shareWithin = (error: number, times: CpuTime[]): number =>
      times.filter((time) => errorOf(time) < error).length / times.length;
    expect(shareWithin(0.1, stock)).toBeGreaterThan(0.8);
    expect(shareWithin(0.5, timesOf("orders"))).toBeGreaterThan(0.8);

    const database = ["--db", databaseIn(folder)];
    const [{ id }] = JSON.parse(await pathloomOutput(["paths", "--json", ...database]));
    expect(await pathloomOutput(["show", id, ...database])).toMatch(/CPU +WAIT +BYTES.*stock\.py[^\n]* ms [^\n]* B /s);
  });
});
