import type { Command } from "commander";
import { DEFAULT_PAGE, pagesOf } from "../../collector/api/queries.ts";
import { ORDERS, type Order } from "../../collector/store/path-store.ts";
import { lines } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { pathTable } from "../path-table.ts";
import { flag, oneOf } from "../settings.ts";
import { questionOptions, withSource } from "../source.ts";
import { jsonLine, print, say } from "../terminal.ts";

interface Options extends FilterOptions {
  order: Order;
  slowest?: boolean;
  json?: boolean;
}

export function define(program: Command): void {
  const command = program.command("paths").description("list paths, newest or slowest first");
  withOptions(command, [
    ...filterOptions(DEFAULT_PAGE),
    flag("--order <order>", ORDERS.join(", "), oneOf(...ORDERS), "newest"),
    flag("--slowest", "short for --order slowest").conflicts("order"),
    ...questionOptions(),
  ]).action((options: Options) =>
    withSource(command, async (ask) => {
      const order = options.slowest ? "slowest" : options.order;
      let listed = 0;
      for await (const paths of pagesOf(ask, "ListPaths", { ...filterOf(options), order })) {
        if (paths.length === 0) break;
        if (options.json) await print((listed === 0 ? "[" : ",") + paths.map(jsonLine).join(","));
        else await print(lines(pathTable(paths).slice(listed === 0 ? 0 : 1)));
        listed += paths.length;
      }
      if (options.json) await print(listed === 0 ? "[]\n" : "]\n");
      else if (listed === 0) say("no path matches; loosen the filter, or see `pathloom status`");
    }),
  );
}
