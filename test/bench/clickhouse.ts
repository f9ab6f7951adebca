import { statSync } from "node:fs";
import { ClickHouseStore } from "../../collector/store/clickhouse/clickhouse-store.ts";
import { ClickHouse, clickhouse as installed } from "../support/clickhouse.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { amount, count, demand, printFigure, type SpeedOptions, speedBenchmark, workFolder } from "./figures.ts";
import { timed, timeQuestions } from "./questions.ts";
import { shopDatabase } from "./simulated/history.ts";

export const clickhouse = speedBenchmark("clickhouse", "copy a long history to two shards, and ask every question", 1)
  .option("--spans <n>", "in the history; at least a million", count, 3_000_000)
  .action(async (options: SpeedOptions & { spans: number }) => {
    demand(installed);
    const { spans } = options;
    const file = shopDatabase(workFolder(options), spans);
    const cluster = await ClickHouse.start(2);
    try {
      const { endpoint, flags } = cluster.newDatabase();
      const time = await timed(() => pathloomOutput(["copy", "--db", file, ...flags]));
      printFigure({ name: "`copy`", value: (1000 * spans) / time, unit: "spans a second" });
      const store = await ClickHouseStore.open(endpoint);
      const bytes = await store.tables.bytes().finally(() => store.close());
      const baseline = `SQLite ${amount(statSync(file).size / spans, "bytes")}`;
      printFigure({ name: "Disk for a span", value: bytes / spans, unit: "bytes", baseline });
      await timeQuestions(flags, options);
    } finally {
      await cluster.destroy();
    }
  });
