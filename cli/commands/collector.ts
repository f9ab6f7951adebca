import type { Command } from "commander";
import { clickhouseOptions } from "../clickhouse.ts";
import { withOptions } from "../options.ts";
import { describeCollector, servingOptions, startCollector, stopCollector } from "../serving.ts";
import { stopped, stopSignal } from "../signals.ts";
import { reportReady } from "../supervisor.ts";
import { say } from "../terminal.ts";

export function define(program: Command): void {
  const command = program
    .command("collector")
    .description("link the records of agents into paths, and answer questions");
  const clickhouse = clickhouseOptions("store the paths in this ClickHouse, which other collectors can share");
  withOptions(command, [...servingOptions(), ...clickhouse]).action(async () => {
    const signal = stopSignal();
    const collector = await startCollector(command, ["http"]);
    say(`collector ready: ${describeCollector(collector, command)}`);
    reportReady(() => collector.inbox.status());
    await Promise.race([stopped(signal), collector.failed]);
    await stopCollector(collector);
  });
}
