import type { Command } from "commander";
import { DEFAULT_LIMITS, type Found } from "../../collector/api/queries.ts";
import { line, named, printAnswer } from "../answers.ts";
import { formatTime, table } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { pathTable } from "../path-table.ts";
import { questionOptions, withSource } from "../source.ts";

const NOT_FOUND =
  "no service saw that value; only whole words of URL paths, keys, topics, kept headers, log lines and trace ids count";

function text({ paths, sightings, falsePositiveBound, until }: Found): string[] {
  const rows = sightings.map(({ service, first, last, expired }) => [
    named(service),
    formatTime(first),
    formatTime(last),
    expired ? "at some time between; its paths have expired" : "",
  ]);
  const parts = [
    paths.length > 0 && pathTable(paths),
    rows.length > 0 && table(["SEEN BY", "FROM", "TO", ""], rows),
    sightings.some(({ expired }) => expired) && [
      line(`The chance that an expired sighting is false is at most ${falsePositiveBound.toExponential(1)}.`, "dim"),
    ],
    until !== undefined && [line(`There may be older paths; go on with --until ${until}.`, "dim")],
  ];
  return parts.flatMap((part) => (part ? ["", ...part] : [])).slice(1);
}

export function define(program: Command): void {
  const command = program
    .command("find")
    .description("list the paths that carried an id, and the services that saw it")
    .argument("<value>", "an id in a URL path, key, topic, kept header or log line, or a trace id");
  withOptions(command, [...filterOptions(DEFAULT_LIMITS.find), ...questionOptions()]).action(
    (value: string, options: FilterOptions & { json?: boolean }) =>
      withSource(command, async (ask) => {
        await printAnswer(await ask("FindValue", { ...filterOf(options), value }), options.json, text, NOT_FOUND);
      }),
  );
}
