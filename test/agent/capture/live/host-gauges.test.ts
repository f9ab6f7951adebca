import { expect, test } from "vitest";
import { HostGauges } from "../../../../agent/capture/live/host-gauges.ts";

test("gauges are rates between two samples, of the busiest real device", () => {
  let step = 0;
  const files = (): Record<string, string> => ({
    stat: `cpu  ${200 * step} 0 ${100 * step} ${600 * step} ${100 * step} 0 0 0 0 0\ncpu0 1 1 1 1\n`,
    meminfo: "MemTotal:    1000 kB\nMemFree:   1 kB\nMemAvailable:   250 kB\n",
    diskstats: ` 7 0 loop0 0 0 0 0 0 0 0 0 0 ${5000 * step} 0\n 8 0 sda 0 0 0 0 0 0 0 0 0 ${2000 * step} 0\n`,
    "net/dev": `head\nhead\n  lo: ${1e9 * step} 0 0 0 0 0 0 0 0\n eth0:${4000 * step} 0 0 0 0 0 0 0 ${1000 * step} 0\n`,
  });
  const gauges = new HostGauges((name) => files()[name]);
  expect(gauges.sample(0)).toEqual({});
  step++;
  expect(gauges.sample(5e6)).toEqual({ cpu: 0.3, memory: 0.75, disk: 0.4, network: 1000 });
});

test("what a host does not tell is left out", () => {
  const gauges = new HostGauges(() => "");
  gauges.sample(0);
  expect(gauges.sample(5e6)).toEqual({});
});
