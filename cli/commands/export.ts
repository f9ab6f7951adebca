import type { Command } from "commander";
import { pagesOf } from "../../collector/api/queries.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { flag, oneOf } from "../settings.ts";
import { questionOptions, withSource } from "../source.ts";
import { jsonLine, print } from "../terminal.ts";
import { VERSION } from "../version.ts";

export function define(program: Command): void {
  const command = program
    .command("export")
    .summary("write paths as OpenTelemetry traces")
    .description("Write paths as OpenTelemetry traces, one a line: all, oldest first, or with --limit the newest.");
  withOptions(command, [
    flag("--format <format>", "otlp-json: an ExportTraceServiceRequest a line", oneOf("otlp-json"), "otlp-json"),
    ...filterOptions(),
    ...questionOptions(),
  ]).action((options: FilterOptions) =>
    withSource(command, async (ask) => {
      const { otlpRequest } = await import("../../collector/api/otlp.ts");
      const order = options.limit ? "newest" : "oldest";
      for await (const paths of pagesOf(ask, "ReadPaths", { ...filterOf(options), order })) {
        await print(paths.map((path) => jsonLine(otlpRequest(path, VERSION))).join(""));
      }
    }),
  );
}
