import type { Command } from "commander";
import { onlyMatch } from "../../collector/api/only-match.ts";
import { lines } from "../format.ts";
import { withOptions } from "../options.ts";
import { questionOptions, withSource } from "../source.ts";
import { jsonLine, print } from "../terminal.ts";
import { waterfall } from "../waterfall.ts";

export function define(program: Command): void {
  const command = program
    .command("show")
    .description("show one path as a waterfall")
    .argument("<id>", "a path's id, or its first digits (eight or more are found at once)");
  withOptions(command, questionOptions()).action((id: string, { json }: { json?: boolean }) =>
    withSource(command, async (ask) => {
      const path = onlyMatch(id, (await ask("FindPaths", { id })).paths);
      await print(json ? jsonLine(path) : lines(waterfall(path)));
    }),
  );
}
