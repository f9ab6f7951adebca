import { readFileSync } from "node:fs";
import { SECOND } from "../../../proto/clock.ts";
import type { Gauges } from "../../../proto/records.ts";

/** Reads a file below /proc; empty if it cannot. */
type Read = (name: string) => string;

interface Counters {
  time: number;
  busyTicks: number;
  ticks: number;
  /** By device: milliseconds with I/O under way, and bytes moved. */
  disks: Map<string, number>;
  links: Map<string, number>;
}

function readProcFile(name: string): string {
  try {
    return readFileSync(`/proc/${name}`, "latin1");
  } catch {
    return "";
  }
}

function rowsOf(text: string): string[][] {
  return text.split("\n").map((line) => line.trim().split(/[\s:]+/));
}

function countersAt(time: number, read: Read): Counters {
  const [user, nice, system, idle, iowait, irq, softirq, steal] = rowsOf(read("stat").split("\n", 1)[0])[0]
    .slice(1)
    .map(Number);
  const busyTicks = user + nice + system + irq + softirq + steal;
  const disks = rowsOf(read("diskstats")).filter((row) => row.length > 12 && !/^(loop|z?ram)/.test(row[2]));
  const links = rowsOf(read("net/dev"))
    .slice(2)
    .filter((row) => row.length > 9 && row[0] !== "lo");
  return {
    time,
    busyTicks,
    ticks: busyTicks + idle + iowait,
    disks: new Map(disks.map((row) => [row[2], Number(row[12])])),
    links: new Map(links.map((row) => [row[0], Number(row[1]) + Number(row[9])])),
  };
}

/** The busiest device stands for all: a sum would count a partition or a bridge twice. */
function largestRise(before: Map<string, number>, after: Map<string, number>): number {
  return [...after].reduce((most, [name, count]) => Math.max(most, count - (before.get(name) ?? count)), 0);
}

/** How busy the whole host is. */
export class HostGauges {
  private last: Counters | undefined;

  constructor(private readonly read: Read = readProcFile) {}

  /** Since the call before. What the host does not tell is left out. */
  sample(time: number): Gauges {
    const { last } = this;
    const counters = countersAt(time, this.read);
    this.last = counters;
    if (!last) return {};
    const seconds = (time - last.time) / SECOND;
    const memory = this.read("meminfo");
    const kilobytes = (name: string): number => Number(new RegExp(`^${name}: +(\\d+)`, "m").exec(memory)?.[1]);
    const gauges = {
      cpu: (counters.busyTicks - last.busyTicks) / (counters.ticks - last.ticks),
      memory: 1 - kilobytes("MemAvailable") / kilobytes("MemTotal"),
      disk: counters.disks.size > 0 ? Math.min(largestRise(last.disks, counters.disks) / 1000 / seconds, 1) : NaN,
      network: counters.links.size > 0 ? largestRise(last.links, counters.links) / seconds : NaN,
    };
    return Object.fromEntries(
      Object.entries(gauges)
        .filter(([, value]) => Number.isFinite(value) && value >= 0)
        .map(([name, value]) => [name, Number(value.toPrecision(3))]),
    );
  }
}
